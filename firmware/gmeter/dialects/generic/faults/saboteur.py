"""What the saboteurs of the radio and of the wire share."""

from micropython import const

from . import forge
from .armed import Fault

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ....core.ports import Keeper
    from ..meter import BasicMeter

_ON_FRAMES = ("drop", "replay", "bad-crc", "bad-tag", "wrong-key", "plain", "c-field")


class StandIn:
    """It passes for the sound meter in all that it does not define."""

    link_len: int  # Of a body, which is a frame from its C-field on, without CRCs or checksum

    def __init__(self, meter: "BasicMeter") -> None:
        self.meter = meter
        self.state, self.log = meter.state, meter.log
        self.armed: dict[str, Fault] = {}
        self.raw: tuple[str, bytes] | None = None
        self.pending: Fault | None = None  # It has spoiled the frame that is on its way out.
        self.earlier: dict[str, tuple[bytes, bytes]] = {}  # By mode: a sound frame, and its data

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.meter, name)

    @classmethod
    def take_over(cls, device: "Keeper[Any]") -> None:
        if not isinstance(device.meter, cls):
            device.meter = cls(device.meter)

    def body_of(self, mode: str, frame: bytes) -> bytes:
        raise NotImplementedError

    def frame_of(self, mode: str, body: bytes) -> bytes:
        raise NotImplementedError

    def with_bad_crc(self, frame: bytes) -> bytes:
        raise NotImplementedError

    def ignores(self, kind: str) -> bool:
        fault = self.armed.get("ignore")
        if not (fault and fault.fits(kind)):
            return False
        fault.strike(self, kind)
        self.log("dropped", reason="fault: ignore")
        return True

    def spoil(self, kind: str, mode: str, frame: bytes, data: bytes) -> tuple[bytes, bytes]:
        """Return the frame to send in its place, which is empty if it is dropped, and its data."""
        for name in _ON_FRAMES:
            fault = self.armed.get(name)
            if not (fault and fault.fits(kind)):
                continue
            if name == "drop":
                fault.strike(self, kind)
                self.earlier[mode] = frame, data
                return b"", data
            if spoiled := self._with(fault, mode, frame, data):
                self.pending = fault
                return spoiled
        self.earlier[mode] = frame, data
        return frame, data

    def strike_pending(self, kind: str) -> None:
        if self.pending:
            self.pending.strike(self, kind)

    def _with(
        self, fault: Fault, mode: str, frame: bytes, data: bytes
    ) -> tuple[bytes, bytes] | None:
        """Return None if this frame cannot have that fault."""
        name = fault.name
        if name == "bad-crc":
            return self.with_bad_crc(frame), data
        body = self.body_of(mode, frame)
        if not body:  # E5h
            return None
        if name == "replay":
            return self.earlier.get(mode)
        if name == "c-field":
            return self.frame_of(mode, bytes((fault.argument,)) + body[1:]), data
        spoiled = forge.spoiled(name, body[self.link_len :], data)
        return (self.frame_of(mode, body[: self.link_len] + spoiled), data) if spoiled else None
