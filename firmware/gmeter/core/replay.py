"""A register that replays a real meter's readings. Only a meter that has some loads this.

It too is a pure function of the time. Outside its own times the table repeats, in laps of whole
days, and each lap adds to the one before.
"""

from ..storage.table import Table
from ..wmbus.utc import DAY_S, HOUR_S
from .register import TABLE, Register


class Replay(Register):
    def __init__(self, decimals: int, household_day: str, utc_s: int, name: str) -> None:
        self._name = name
        self._table = Table(name)
        self._lap_s = -(-self._table.span_s // DAY_S) * DAY_S
        super().__init__(decimals, household_day, utc_s)
        self.set_flow(utc_s, name)
        # It starts with the table's own reading, in the lap that is running or comes next.
        table, at_s = self._table, self._since_start_s(utc_s)
        laps = 0 if 0 <= at_s <= table.span_s else (at_s - table.span_s) // self._lap_s + 1
        self.restore(utc_s, (table.first - laps * table.rise) * HOUR_S + self.used(utc_s))

    def set_flow(self, utc_s: int, flow: str) -> None:
        """The console says "csv", and a stored state may name an earlier table: both get this."""
        if flow != "csv" and not flow.startswith(TABLE):
            super().set_flow(utc_s, flow)
            return
        counted = self.counted(utc_s)
        self.flow = self._name
        self.restore(utc_s, counted)

    def jump(self, from_s: int, to_s: int) -> None:
        """The readings belong to the clock, so that a correction leaves them exact."""
        if self.flow == self._name and -DAY_S <= to_s - from_s <= self._lap_s:
            self.floor = self.total(from_s)
        else:
            super().jump(from_s, to_s)

    def used(self, utc_s: int) -> int:
        if self.is_shut or self.flow != self._name:
            return super().used(utc_s)
        table = self._table
        laps, at_s = divmod(self._since_start_s(utc_s), self._lap_s)
        if at_s >= table.span_s:
            return (laps + 1) * table.rise * HOUR_S
        from_s, reading, to_s, later = table.around(at_s)
        between = (later - reading) * HOUR_S * (at_s - from_s) // (to_s - from_s)
        return (laps * table.rise + reading) * HOUR_S + between

    def _since_start_s(self, utc_s: int) -> int:
        """Nothing flows in the day before the first row, so that a run can begin a little early."""
        at_s = utc_s - self._table.start_s
        return at_s if at_s >= 0 else min(at_s + DAY_S, 0)
