"""An answer from its AFL on, which is sent again until the other side wants another."""

from micropython import const

from ...wmbus import telegram
from . import CI_ERROR, afl
from .security import Security
from .state import OmsState

_LINK_LAYERS_LEN = const(20)  # What the L-field of a fragment counts before its AFL, by radio


class Answer:
    def __init__(self, ci_field: int, access: int, status: int, data: bytes = b"") -> None:
        """`ci_field` is that of a short header."""
        self.kind = "ack" if ci_field == telegram.CI_SHORT_EMPTY else "response"
        self.is_secured = ci_field not in (telegram.CI_SHORT_EMPTY, CI_ERROR)  # N.8, N.9
        self.is_profile = False  # Only that goes in fragments.
        self.data = data
        self.plain = b""  # What follows it unencrypted
        self._head = ci_field, access, status
        self.pieces: list[bytes] = []
        self._sent = 0
        self._counter = 0

    def next_fragment(self) -> bool:
        has_more = self._sent < len(self.pieces) - 1
        self._sent += has_more
        return has_more

    def needs_counter(self, state: "OmsState") -> bool:
        """It is sealed afresh after a later counter has gone out, unless it is in fragments."""
        is_stale = len(self.pieces) == 1 and self._counter != state.counter
        return self.is_secured and (is_stale or not self.pieces)

    def seal(
        self, state: "OmsState", security: "Security", flags: int, *, on_a_wire: bool = False
    ) -> bytes:
        """Return the piece that is due. `flags` go in the configuration field."""
        head = security.head(*self._head)
        if not self.is_secured:
            self.pieces = [head + flags.to_bytes(2, "little") + self.data]
        elif self.needs_counter(state):
            self._counter = counter = state.next_counter()
            message = security.seal(head, flags, counter, self.data, self.plain)
            mac_key = security.mac_key(counter)
            room = int(state.settings["fragment_length"]) - _LINK_LAYERS_LEN
            self.pieces = [afl.whole(message, mac_key, counter)]
            if self.is_profile and len(self.pieces[0]) > room:
                self.pieces = afl.fragments(message, mac_key, counter, room, on_a_wire=on_a_wire)
        return self.pieces[self._sent]
