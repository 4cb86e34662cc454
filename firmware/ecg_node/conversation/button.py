"""The wearer's button: it drops a marker, and wakes a radio that sleeps while the node records into flash."""

from time import ticks_diff, ticks_ms

from micropython import const

from ecg_node.boards.base import Board
from ecg_node.conversation.stream import Stream
from ecg_node.links.base import Link
from ecg_node.settings import Settings
from ecg_node.spec.protocol import FLASH_IS_FULL, IS_LOGGING

_ONE_PRESS_MS = const(1000)  # contacts bounce, as they close and as they open
_AWAKE_MS = const(120000)


class Button:
    def __init__(self, board: Board, stream: Stream, links: "list[Link]", settings: Settings) -> None:
        self._stream = stream
        radios = [link for link in links if link.is_radio and settings.radio_sleeps]
        self._radio = radios[0] if radios else None
        self._has_fallen = self._is_held = False
        self._down_ms = self._wanted_ms = ticks_ms()
        self._pin = board.open_button(settings.button_pin, self._note_fall)

    def watch(self) -> None:
        now_ms = ticks_ms()
        if self._has_fallen or (self._is_held and not self._pin()):
            self._has_fallen = False
            if not self._is_held:
                self._stream.note_press()
            self._is_held, self._down_ms = True, now_ms
        elif self._is_held and ticks_diff(now_ms, self._down_ms) > _ONE_PRESS_MS:
            self._is_held = False
        if self._radio:
            self._tend(self._radio)

    def _note_fall(self, _pin: object) -> None:
        self._has_fallen = True

    def _tend(self, radio: Link) -> None:
        if self._is_held or radio.peer or self._stream.flash_state & (IS_LOGGING | FLASH_IS_FULL) != IS_LOGGING:
            self._wanted_ms = ticks_ms()
            if radio.is_asleep:
                radio.wake()
        elif not radio.is_asleep and ticks_diff(ticks_ms(), self._wanted_ms) > _AWAKE_MS:
            radio.sleep()
