"""The registry of decoders. Each family's module is imported when one of its decoders is first built."""

from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ecg_host.arguments import as_choice, as_number, finite_array
from ecg_host.decoders.base import Decoder
from ecg_host.decoders.options import checked_options
from ecg_host.errors import EcgError

DEFAULT_DECODER = "learned"
# The `weights` of `learned` for the levels that the holter profile chooses. A recording picks them by itself.
HOLTER_WEIGHTS_PATH = Path(__file__).with_name("data") / "holter.npz"

_CLASSES = {
    "learned": "learned.Learned",
    "linear": "linear.Linear",
    "fce": "fce.Fce",
    "bpdn": "basis_pursuit.Bpdn",
    "wlm": "basis_pursuit.Wlm",
    "womp": "greedy.Womp",
    "omp": "greedy.Omp",
    "cosamp": "greedy.Cosamp",
    "aiht": "greedy.Aiht",
    "bsbl-bo": "bsbl.BsblBo",
    "bsbl-em": "bsbl.BsblEm",
    "bsbl-admm": "bsbl.BsblAdmm",
    "bsbl-l1": "bsbl.BsblL1",
    "bsbl-fm": "bsbl.BsblFm",
    "lasso": "lasso.Lasso",
    "ig-lasso": "lasso.IgLasso",
    "pwig-lasso": "lasso.PwigLasso",
    "csnet": "csnet.CsNet",
}
DECODER_NAMES = tuple(_CLASSES)


def check_decoder_name(name: object) -> str:
    """Returns `name` as a plain string."""
    return as_choice(name, "decoder", DECODER_NAMES)


def make_decoder(name: str, matrix: ArrayLike, sample_rate_hz: float, **options: Any) -> Decoder:
    """Build the decoder `name` for a `matrix` of shape `(m, n)`, and a signal at `sample_rate_hz`.

    `options` are those that docs/decoders.md lists for that decoder.
    """
    name = check_decoder_name(name)
    sample_rate_hz = as_number(sample_rate_hz, "sample_rate_hz", 100, 1000)
    sensing = finite_array(matrix, "matrix", (2,))
    if len(sensing) > sensing.shape[1] or not sensing.any():
        raise EcgError("The matrix must have no more rows than columns, and not be all zeros. Is it transposed?")
    module, class_name = _CLASSES[name].rsplit(".", 1)
    constructor: type[Decoder] = getattr(import_module(f"{__name__}.{module}"), class_name)
    options = checked_options(name, constructor, options, sensing.shape[1])
    return constructor(sensing, sample_rate_hz, **options)
