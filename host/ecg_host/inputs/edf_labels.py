"""The EDF+ annotations with which `decode` marks what is not signal, and by which `encode` finds it again.

MNE leaves out any span whose label starts with BAD.
"""

from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING

FLAG_LABELS = {MISSING: "BAD gap", LEAD_OFF: "BAD lead-off", CLIPPED: "BAD clipping"}
PADDING_LABEL = "BAD padding"
