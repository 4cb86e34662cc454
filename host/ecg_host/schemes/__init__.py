"""The papers' schemes that the node does not run, for study on the host. Public: docs/papers.md describes them."""

from ecg_host.schemes.codecs import Coded, difference_codec, wavelet_codec
from ecg_host.schemes.cut_and_align import Mask, cut_and_align, qrs_mask
from ecg_host.schemes.matrices import MATRIX_KINDS, recover, sensing_matrix
from ecg_host.schemes.radio import radio_power_mw

__all__ = [
    "MATRIX_KINDS",
    "Coded",
    "Mask",
    "cut_and_align",
    "difference_codec",
    "qrs_mask",
    "radio_power_mw",
    "recover",
    "sensing_matrix",
    "wavelet_codec",
]
