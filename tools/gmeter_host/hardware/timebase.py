"""A board's log on the PC's clock."""

import time
from datetime import UTC, datetime

from gmeter_host.files.events import Event, meter_of


class Timebase:
    """Events keep the board's spacing, on one line across its boots, whose zero is `start`."""

    def __init__(self) -> None:
        now = datetime.now(UTC)
        self.start = now.replace(microsecond=0)
        self._zero_s = time.monotonic() - now.microsecond / 1e6
        self._booted_us: int | None = None  # Where the board's zero lies on the line
        self._uptime_us = 0  # Of the latest event,
        self._latest_us = self._latest_pc_us = 0  # its place on the line, and when it came

    @property
    def pc_us(self) -> int:
        return round((time.monotonic() - self._zero_s) * 1e6)

    @property
    def line_us(self) -> int:
        return self._latest_us + self.pc_us - self._latest_pc_us

    def lose_track(self) -> None:
        self._booted_us = None

    def has_restarted(self, event: Event) -> bool:
        is_earlier = event["at_us"] < self._uptime_us
        # Each of several meters logs its boot, also when an update restarts it alone.
        is_boot = event["event"] == "boot" and meter_of(event) in (None, 1) and "cause" not in event
        return self._booted_us is None or is_boot or is_earlier

    def placed(self, event: Event) -> Event:
        if self._booted_us is None or self.has_restarted(event):
            self._booted_us = self.line_us - event["at_us"]
        times = event.keys() & {"at_us", "start_us", "end_us"}
        placed = event | {name: event[name] + self._booted_us for name in times}
        self._uptime_us = event["at_us"]
        self._latest_us, self._latest_pc_us = placed["at_us"], self.pc_us
        return placed
