"""gmeter's public Python interface: a simulated meter, and the verdicts of a trace.

docs/your-e-meter.md describes it. Every other module is private.
"""

import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from .check.judge import NO_CHECKS, judge
from .errors import InputError, RunError
from .files import meterfile, outputs
from .files import trace as traces
from .files.events import Event
from .sim import link
from .sim.setup import Setup, recorded

__all__ = ["Frame", "InputError", "Meter", "RunError", "Verdict", "verdicts"]


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A transmission by the meter. Times are microseconds since the start."""

    start_us: int
    end_us: int
    mode: str  # "T" or "C"
    data: bytes  # With its CRCs


@dataclass(frozen=True, kw_only=True)
class Verdict:
    name: str  # Of a check or a scenario
    clause: str
    outcome: str  # Such as "pass", "fail" or "not exercised"
    detail: str


class Meter:
    """The firmware in virtual time, as `gmeter link` runs it. Use it in a `with` statement."""

    def __init__(
        self,
        file: str | os.PathLike[str] | None = None,
        *,
        seed: int = 1,
        trace: str | os.PathLike[str] | None = None,
    ) -> None:
        """Boot the meter of a meter file, or else the demo meter."""
        meter = meterfile.load(Path(file)) if file else meterfile.demo(seed)
        files = traces.Files(Path(trace) if trace else None)
        outputs.check(trace=files.trace)
        self._events: list[Event] = []
        self._stack = ExitStack()
        running = recorded(meter, Setup(files, seed), self._events)
        self._simulator, self._record = self._stack.enter_context(running)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def now_us(self) -> int:
        return self._simulator.now_us

    def run(self, max_ms: float) -> Frame | None:
        """Run until the next transmission has just ended, or for `max_ms` if none does."""
        reply = self._request(op="run", max_ms=max_ms)
        if reply["event"] == "idle":
            return None
        data = bytes.fromhex(reply["frame"])
        return Frame(
            start_us=reply["start_us"], end_us=reply["end_us"], mode=reply["mode"], data=data
        )

    def send(self, frame: bytes, *, delay_us: int = 2500, rssi_dbm: int = -70) -> None:
        """Put a format A frame, with its CRCs, on the air that long from now."""
        self._request(op="send", frame=frame.hex(), delay_us=delay_us, rssi_dbm=rssi_dbm)

    def console(self, line: str) -> dict[str, Any]:
        """Return the reply to a console line. One that is refused raises `InputError`."""
        return self._request(op="console", line=line)

    def power_cut(self) -> None:
        self._request(op="power_cut")

    def verdicts(self) -> dict[str, Verdict]:
        """Judge the E-meter by the run so far."""
        return _by_name(self._events)

    def _request(self, **request: object) -> dict[str, Any]:
        reply = link.answer(self._simulator, json.dumps(request).encode(), self._record)
        if reply.get("ok") is False:
            raise InputError(reply["error"])
        return reply


def verdicts(trace: str | os.PathLike[str]) -> dict[str, Verdict]:
    """Judge the E-meter in a saved trace, as `gmeter check` does."""
    return _by_name(traces.read(Path(trace)))


def _by_name(events: list[Event]) -> dict[str, Verdict]:
    """If a scenario was played twice, a failure counts before a pass."""
    if not traces.is_of_esmr(events):
        raise InputError(NO_CHECKS)
    return {
        each.name: Verdict(
            name=each.name, clause=each.clause, outcome=each.outcome.value, detail=each.detail
        )
        for each in sorted(judge(events), key=lambda each: each.outcome == "fail")
    }
