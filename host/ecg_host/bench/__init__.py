"""The registry of experiments. An experiment's module, described in `experiment.py`, is imported when it is run."""

# name: (module in this package, what it measures)
EXPERIMENTS: dict[str, tuple[str, str]] = {
    "targets": ("targets", "each profile's bits, error and speed"),
    "clinical": ("clinical", "whether a profile invents, hides or distorts a beat"),
    "beats": ("beats", "how well beats are found and labelled, beside sleepecg and NeuroKit2"),
    "profiles": ("profiles", "our profiles against every paper's scheme, in bits and error"),
    "decoders": ("decoders", "every decoder's error on the same recordings"),
    "speed": ("speed", "every decoder's time on one core"),
    "kumar": ("kumar", "Kumar 2022: the classic codec with BSBL-BO and CSNet"),
    "rateb": ("rateb", "Rateb 2020: FCE against sparse decoders"),
    "cheng": ("cheng", "Cheng 2018: BSBL-ADMM against the other BSBL algorithms"),
    "lalos": ("lalos", "Lalos 2014: three LASSOs, the Huffman chain and the radio model"),
    "zhang": ("zhang", "Zhang 2019: QRS-aware undersampling, and decoders over sample rates"),
}
