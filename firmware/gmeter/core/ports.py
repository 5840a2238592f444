"""Between a meter and its port: the radio, or the wire. Like protocol.py, it is never loaded."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Protocol, TypeVar

    from .protocol import Meter, Reply

    M = TypeVar("M")  # The kind of meter that a port serves
    M_contra = TypeVar("M_contra", contravariant=True)
    T = TypeVar("T")  # A dialect's own Transmission

    class Port(Protocol[M]):
        ready_us: int  # This long before a deadline, the loop stops waiting for input.

        def serve(self, device: "Keeper[M]") -> None:
            """Do what is due."""

        def allow_test_traffic(self, now_us: int) -> None:
            """Raise ValueError if the console may not add a frame now."""

        def refusal(self, mode: str, length: int) -> str | None:
            """Return why it cannot send such a frame, if so."""

        def standby(self) -> None: ...
        def show(self, now_us: int) -> Reply: ...

    class Keeper(Protocol[M]):
        """It holds the meter, which a console line may replace, and saves its state."""

        meter: M
        port: Port[M]

        def deadline_us(self, now_us: int) -> int: ...
        def secure(self, now_us: int, *, urgent: bool) -> bool: ...
        def settle(self, now_us: int) -> bool: ...

    class Message(Protocol):
        kind: str
        mode: str
        data: bytes  # For the log
        frame: bytes

    class Transmission(Protocol):
        at_us: int  # When it must start, or 0 for at once
        listens: bool  # A receive window follows.

        @property
        def message(self) -> Message: ...
        @property
        def listens_first(self) -> bool: ...
        @property
        def is_urgent(self) -> bool:
            """Whether it cannot wait for a save that can as well follow it."""

    class WirelessMeter(Meter, Protocol[T]):
        """At its deadline, `poll` it. Hand a transmission to `defer` if it listens first and the
        channel is busy, or else to `sent` or `failed`, and then call `receive` and `done`.
        """

        def poll(self, now_us: int) -> T | None: ...
        def defer(self, transmission: T, now_us: int) -> bool: ...
        def sent(self, transmission: T, start_us: int, end_us: int) -> None: ...
        def failed(self, transmission: T, now_us: int, *, may_have_left: bool) -> None: ...
        def receive(self, transmission: T, frame: bytes, rssi_dbm: int, now_us: int) -> None: ...
        def done(self) -> None: ...

    class Sharing(Protocol[M_contra]):
        """How a dialect's meters take turns at one radio."""

        def prepare(self, meter: M_contra, now_us: int) -> None:
            """Tell a meter that has just been made that it is not alone."""

        def slot_us(self, meter: M_contra) -> int:
            """Return when its next FAC slot starts, or 0."""

        def turn(self, meter: M_contra, now_us: int, slots_us: list[int]) -> tuple[int, int]:
            """Given the others' slots, return when to serve it, and by when its frame must start.

            A time to serve that is still to come only means: ask again by then.
            """

    class Framer(Protocol):
        last_us: int  # When bytes last came
        skipped: int  # Bytes that were no frame

        @property
        def deadline_us(self) -> int | None: ...
        def feed(self, data: bytes, now_us: int) -> None: ...
        def take(self, now_us: int) -> bytes | None: ...

    class WiredMeter(Meter, Protocol):
        """It answers each frame that its framer finds. At its deadline, `poll` it."""

        said: tuple[str, bytes]  # For the log: the kind and data of the frame that it last returned

        @property
        def framer(self) -> Framer: ...
        def baud(self) -> int: ...
        def receive(self, frame: bytes, now_us: int) -> bytes | None: ...
        def poll(self, now_us: int) -> bytes | None: ...
        def sent(self) -> None: ...
