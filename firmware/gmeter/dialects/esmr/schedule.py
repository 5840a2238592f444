"""When the meter sends the messages that nobody asked for (§3.1.5), and retries them (§11.1)."""

from micropython import const

from ... import Below
from ...core.clock import Clock
from .messages import FIVE_MINUTE, HOURLY, PUSH, Message

_SECOND_US = const(1_000_000)
# Windows close this much early, for a frame that must first let a FAC slot pass.
MARGIN_US = const(500_000)
_SHORT_WINDOW_US = const(10_000_000 - MARGIN_US)
# The period in seconds, and the window after each boundary
_PERIODIC = {
    FIVE_MINUTE: (300, 0, _SHORT_WINDOW_US),
    HOURLY: (3600, 60_000_000, 600_000_000 - MARGIN_US),
}
_RETRIES = const(3)


class Job:
    def __init__(self, kind: str, due_us: int, window_end_us: int) -> None:
        self.kind = kind
        self.due_us = due_us
        self.window_end_us = window_end_us
        self.boundary_s: int | None = None  # What a periodic message reports on,
        self.last_boundary_s = -1  # and what the one before it did
        self.retries = 0


class Transmission:
    """One try at sending a message: an answer at `at_us`, or a `job` once the channel is free."""

    def __init__(
        self, message: "Message", job: Job | None, *, listens: bool, at_us: int = 0
    ) -> None:
        self.message = message
        self.job = job
        self.listens = listens  # A receive window follows.
        self.at_us = at_us
        self.is_answer = job is None
        self.is_urgent = message.kind == PUSH
        # Of the jobs, only a push that found the channel busy four times is sent unchecked.
        self.listens_first = job is not None and job.retries <= _RETRIES
        self.announces = 0  # The status bits that this push is for
        self.hours_to_wait = 0  # For the credit, before this frame counted towards it


class Schedule:
    wait_us = 0  # Windows close this much earlier still, if other meters may have the radio.

    def __init__(
        self, clock: "Clock", last_boundary_s: dict[str, int], random_below: "Below"
    ) -> None:
        self._clock = clock
        self._random_below = random_below
        self._jobs: list[Job] = []
        self._last_boundary_s = last_boundary_s

    def next_job(self, now_us: int) -> Job:
        """Return the job that is due first, but a push before others that are due as well."""
        first = self._jobs[0]
        for job in self._jobs:
            if job.due_us <= now_us and job.kind == PUSH:
                return job
            if job.due_us < first.due_us:
                first = job
        return first

    def plan(self, now_us: int) -> None:
        """Plan the periodic messages from the clock as it is now. What it skipped stays unsent."""
        self._jobs = [job for job in self._jobs if job.boundary_s is None]
        self._plan(FIVE_MINUTE, now_us)
        self._plan(HOURLY, now_us)

    def forget_after(self, utc_s: int) -> None:
        """The clock is set back that far, so later boundaries are to be reported on again."""
        for kind in _PERIODIC:
            if self._last_boundary_s[kind] > utc_s:
                self._last_boundary_s[kind] = -1

    def send_at(self, kind: str, due_us: int) -> None:
        """Ask for one extra message. It takes the place of one of that kind still waiting."""
        self.cancel(kind)
        self._jobs.append(Job(kind, due_us, due_us + _SHORT_WINDOW_US))

    def take(self, job: Job, now_us: int) -> None:
        """Take a job off the schedule, and plan the one that follows it."""
        self._jobs.remove(job)
        if job.boundary_s is not None:
            job.last_boundary_s = self._last_boundary_s[job.kind]
            self._last_boundary_s[job.kind] = job.boundary_s
            if not job.retries:
                self._plan(job.kind, now_us)

    def retry(self, job: Job, now_us: int) -> bool:
        """Put back a job that found the channel busy. Return False if it must be sent anyway."""
        if job.retries < _RETRIES:
            job.due_us = self._between(now_us, job.window_end_us)
        elif job.kind == PUSH and job.retries == _RETRIES:
            job.due_us = now_us + _SECOND_US
        else:
            return False
        job.retries += 1
        if job.boundary_s is not None:  # After a power cut or a clock step it is still due.
            self._last_boundary_s[job.kind] = job.last_boundary_s
        self._jobs.append(job)
        return True

    def cancel(self, kind: str) -> None:
        self._jobs = [job for job in self._jobs if job.kind != kind or job.boundary_s is not None]

    def _between(self, earliest_us: int, latest_us: int) -> int:
        return earliest_us + self._random_below(max(latest_us - self.wait_us - earliest_us, 1))

    def _plan(self, kind: str, now_us: int) -> None:
        period_s, opens_us, closes_us = _PERIODIC[kind]
        clock, last_s = self._clock, self._last_boundary_s[kind]
        boundary_s = max(clock.utc_s(now_us), last_s + period_s) // period_s * period_s
        while (end_us := clock.when(boundary_s * _SECOND_US + closes_us)) <= now_us:
            boundary_s += period_s
        start_us = clock.when(boundary_s * _SECOND_US + opens_us)
        job = Job(kind, self._between(max(start_us, now_us), end_us), end_us)
        job.boundary_s = boundary_s
        self._jobs.append(job)
