"""The changes that the console and a partner's commands can both make."""

from ...core.log import Log
from ...wmbus.utc import to_iso
from .state import BasicState


class Controls:
    def __init__(self, state: "BasicState", log: "Log") -> None:
        self.state = state
        self.log = log
        self.raised = 0  # The status bits that have been set, until an alarm reports them

    def set_clock(self, utc_us: int, now_us: int) -> int:
        step_s = self.state.set_clock(utc_us, now_us)
        self.log("clock", clock=to_iso(self.state.clock.utc_s(now_us)), step_s=step_s)
        return step_s

    def set_drift(self, drift_ppm: int, now_us: int) -> None:
        self.state.clock.set_drift(now_us, drift_ppm)

    def set_status(self, bit: int, now_us: int) -> None:
        status = self.state.status
        self.state.changed |= not status.word >> bit & 1  # Repeated errors wear no flash.
        status.word |= 1 << bit
        self.raised |= 1 << bit
        self.log("status", bit=status.names(1 << bit)[0])
