"""The rig of a board on a serial port, beside a real E-meter."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from gmeter_host.errors import InputError, RunError, UnsupportedError
from gmeter_host.files import trace
from gmeter_host.files.events import Event
from gmeter_host.files.scenario import Step
from gmeter_host.hardware.console import connected
from gmeter_host.hardware.crashes import Crashes
from gmeter_host.hardware.port import PortLostError
from gmeter_host.hardware.timebase import Timebase
from gmeter_host.partners.partner import Partner
from gmeter_host.partners.person import Person

from .p1 import P1Reader
from .rig import order_event

_RESTART_S = 30


class BoardRig:
    """Waits go by the PC's clock, and the trace by the board's."""

    def __init__(
        self, port_name: str, time: Timebase, partner: Partner, say: Callable[[str], None]
    ) -> None:
        self._time = time
        self._port_name, self._partner, self._say = port_name, partner, say
        self._p1 = P1Reader()
        self._events: deque[Event] = deque()
        self._may_restart = False  # A port on the board's own USB then goes away for a while.
        self._connection = ExitStack()
        self._console = self._connection.enter_context(
            connected(port_name, Crashes(self._on_event))
        )

    def close(self) -> None:
        self._connection.close()

    @property
    def now_us(self) -> int:
        return self._time.pc_us

    def stamped(self, name: str, /, **fields: object) -> Event:
        return {"event": name, "at_us": self._time.line_us, **fields}

    def take_events(self) -> Iterator[Event]:
        while self._events:
            yield self._events.popleft()

    def provide(self, meters: int) -> Iterator[Event]:
        return iter(())

    def run_until(self, end_us: int) -> Iterator[Event]:
        while self.now_us < end_us:
            yield from self.advance(end_us)
        yield from self.take_events()

    def advance(self, end_us: int) -> Iterator[Event]:
        try:
            self._console.poll()
        except PortLostError as error:
            self._reconnect(error)
        self._events.extend(self._p1.feed(self._partner.read_p1(), self._time.line_us))
        yield from self.take_events()

    def console(self, line: str) -> dict[str, Any]:
        try:
            reply = self._console.execute(line)
        except RunError as error:
            self._reconnect(error)
            reply = self._console.execute(line)
        if line.endswith("show") and not reply["ok"]:
            raise RunError(reply["error"])
        return reply

    def restore_lost_time(self, shown: dict[str, Any]) -> None:
        self._console.restore_lost_time(shown, self._say)

    def take(self, step: Step) -> Iterator[Event]:
        if step.action == "console":
            reply = self.console(step.argument)
            if not reply["ok"]:
                raise RunError(step.where + reply["error"])
            if reply.get("accepted") is False:  # The button has had its presses for today.
                raise UnsupportedError(step.where + reply["reason"])
        elif step.action == "power_cut":
            self._may_restart = True
            person = Person(self._say)
            person.ask("cut the board's power and restore it")
            yield from self._wait_for(person)
        else:
            # What the E-meter does from now on may be due to the order, but only once that is
            # given must it know the meter.
            order = order_event(self, step)
            order |= self._partner.order(step) or {}
            if step.argument != "select":
                self._events.append(order)
            yield from self._wait_for(self._partner)
            if step.argument == "select" and self._partner.is_attended:
                self._events.append(order | self.stamped("order"))
        yield from self.take_events()

    def _wait_for(self, partner: Partner) -> Iterator[Event]:
        while partner.is_busy():
            yield from self.advance(self.now_us)

    def _reconnect(self, error: RunError) -> None:
        if not self._may_restart:
            raise error
        self._connection.close()
        try:
            reopened = connected(self._port_name, Crashes(self._on_event), _RESTART_S)
            self._console = self._connection.enter_context(reopened)
        except InputError:
            raise error from None
        self._may_restart = False
        self._time.lose_track()

    def _on_event(self, event: Event) -> None:
        if "at_us" not in event or not trace.is_whole(event):
            if event["event"] == "text":  # A traceback, or a line damaged on the wire
                self._events.append(event | {"at_us": self._time.line_us})
            return
        self._may_restart &= not self._time.has_restarted(event)
        self._may_restart |= event["event"] == "update" and event.get("state") == "activating"
        event = self._time.placed(event)
        if event["event"] in ("tx", "rx"):
            event["pc_us"] = self.now_us
        self._events.append(event)
