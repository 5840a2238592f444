"""A fault that is still to come, and what a saboteur offers to the console."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Protocol

    from ....core.log import Log
    from ....core.protocol import State

    class Armed(Protocol):
        armed: dict[str, "Fault"]
        raw: tuple[str, bytes] | None  # The mode and the bytes of a frame to send
        log: Log

        @property
        def state(self) -> State: ...


RAW = "raw"


class Fault:
    def __init__(self, name: str) -> None:
        self.name = name
        self.argument = 0
        self.count = 1  # How many more times it strikes
        self.kind: str | None = None  # The only kind of message that it strikes

    def fits(self, kind: str) -> bool:
        return self.kind in (None, kind) or (self.kind == "hourly" and kind == "daily")

    def strike(self, saboteur: "Armed", kind: str | None) -> int:
        """Count and log one occurrence, and return the argument."""
        self.count -= 1
        if not self.count and saboteur.armed.get(self.name) is self:
            del saboteur.armed[self.name]
        saboteur.log("fault", name=self.name, kind=kind)
        return self.argument


def flipped(data: bytes) -> bytes:
    return data[:-1] + bytes((data[-1] ^ 0x01,))
