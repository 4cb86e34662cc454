"""Sensing, quantizing and entropy coding in short slices. docs/codec.md is the specification.

The busy code is viper, which boards can compile wrongly where this computer does not. Read docs/viper.md first.
"""

from array import array

from ecg_node.spec.layout import max_payload_bytes
from ecg_node.spec.parameters import SCATTERED, Parameters


class Encoder:
    """Give it a window, then call `work` until that returns False. Nothing is allocated after construction.

    After a frame's last window its payload is `payload[payload_start:payload_stop]`, until the next `begin_window`.
    Encoders share their scratch memory: only one may have a window under way.
    """

    def __init__(self, parameters: Parameters) -> None:
        if parameters.sample_bits != 16:
            raise ValueError("the node codes 16-bit samples only")
        self.max_payload_bytes = max_payload_bytes(parameters)
        self.payload = bytearray(self.max_payload_bytes)
        self.payload_start = self.payload_stop = 0
        self.samples = array("H")
        self._busy = False
        # Only the code that the profile needs takes up heap.
        if parameters.spread == SCATTERED:
            from ecg_node.codec.scattered import slices
        elif parameters.beats:
            from ecg_node.codec.by_beats import slices
        else:
            from ecg_node.codec.banded import slices
        self._resume = slices(self, parameters).send
        self._resume(None)  # the first slice builds the matrix and the buffers

    def begin_window(self, samples: "array[int]") -> None:
        """`samples` hold count + 32768, and must stay as they are until `work` returns False."""
        self.samples = samples
        self._busy = True

    def work(self) -> bool:
        """Do one slice. True while more remain."""
        if self._busy:
            self._busy = self._resume(None)
        return self._busy
