"""The registry of experiments. An experiment's module, described in `experiment.py`, is imported when it is run."""

# name: (module in this package, what it measures)
EXPERIMENTS: dict[str, tuple[str, str]] = {}
