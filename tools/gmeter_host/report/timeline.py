"""A run on the bench, for people: a line for each thing that happens, and then a summary."""

import os
import sys
import time
from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from typing import TYPE_CHECKING

from gmeter_host.bench.simulation import Simulation
from gmeter_host.files import logtext
from gmeter_host.files.events import meter_of
from gmeter_host.files.scenario import Step, addressee
from gmeter_host.partners.emeter import Heard, Kind
from gmeter_host.partners.partner import Exchange, Happening, Turn, VirtualPartner

if TYPE_CHECKING:
    from rich.console import Console

_NAMES = {
    Kind.INSTALLATION_REQUEST: "SND_IR: installation request",
    Kind.FIVE_MINUTE: "5-minute",
    Kind.HOURLY: "hourly",
    Kind.DAILY: "daily",
    Kind.PUSH: "push",
    Kind.RESPONSE: "RSP_UD",
    Kind.ACK: "ACK",
}
_COLOUR_VARIABLES = ("FORCE_COLOR", "TTY_COMPATIBLE")  # Rich colours a pipe only for these.
_STYLES = {"meter": "cyan", "bench": "magenta"}  # The partner is green.


def _describe(heard: Heard) -> str:
    if heard.kind is None:
        return f"a frame that the E-meter rejects: {heard.rejection}"
    said = logtext.content(heard.report) if heard.report else ""
    return f"{_NAMES[heard.kind]}: {said}" if said else _NAMES[heard.kind]


def _subject(item: Happening | Step, latest: int) -> int:
    """Return 0 for what concerns the whole board."""
    if isinstance(item, Step):
        if item.action == "console":
            return addressee(item.argument)
        return 0 if item.action in ("pause", "power_cut") else item.meter
    if isinstance(item, dict):
        return meter_of(item) or 0
    return (item.frame.meter or 1) if item.frame else latest


def show(run: Simulation, start: datetime) -> None:
    began_s, timeline = time.monotonic(), _Timeline(start, run.rig.partner)
    for happening in run.happenings:
        timeline.show(happening)
    timeline.summarise(run.duration_us, time.monotonic() - began_s)


class _Timeline:
    """Routine 5-minute frames are counted on the next hourly line, not listed."""

    def __init__(self, start: datetime, partner: VirtualPartner) -> None:
        self._partner = partner
        self._tenths_shown = 0
        self._may_colour = sys.stdout.isatty() or any(map(os.environ.get, _COLOUR_VARIABLES))
        self._start = start
        self._day = ""
        self._unlisted = Counter[int]()  # For each meter
        self._number = 1  # The meter that the latest happening was about

    def show(self, item: Happening | Step) -> None:
        if len(self._partner.meters) > 1:
            self._number = _subject(item, self._number)
        if isinstance(item, Exchange):
            self._exchange(item)
        elif isinstance(item, Turn):
            who = "meter" if item.frame else self._partner.name
            if item.text:
                self._line(item.at_us, who, item.text, style="red" if item.is_error else "")
        elif isinstance(item, Step):
            order = self._partner.orders.get(item.argument)
            what = {
                "console": f"console: {item.argument}",
                "e_meter": f"for the {self._partner.name}: {order}",
                "power_cut": "power cut",
                "pause": "the pause is over",
                "expect": f"as expected: {item.wait}",
                "expect_no": f"as expected: no {item.wait}",
            }
            self._line(item.at_us, "bench", what[item.action])
        elif item["event"] in ("dropped", "refused", "skipped", "error"):
            text = f"{item['event']}: {item.get('reason') or item['error']}"
            self._line(item["at_us"], "meter", text, style="red")
        elif item["event"] == "update" and item["error"]:
            self._line(item["at_us"], "meter", f"update error {item['error']}: {item['reason']}")
        elif item["event"] == "boot":
            name = item.get("identity", item["meter"])
            text = f"boots {item['version']} as {name}; its clock reads {item['clock']}"
            self._line(item["at_us"], "meter", text)
        elif item["event"] == "clock-lost":
            self._line(item["at_us"], "meter", f"has lost the time: {item['reason']}")
        elif item["event"] == "clock":
            self._line(item["at_us"], "meter", f"steps its clock by {item['step_s']:+} s")

    def summarise(self, duration_us: int, elapsed_s: float) -> None:
        rows = {"Simulated": f"{round(duration_us / 3.6e9, 2):g} hours in {elapsed_s:.1f} s"}
        self._print((f"\nSummary, as the {self._partner.name} saw it", "bold"))
        self._table(rows)
        for number, meter in enumerate(self._partner.meters, 1):
            if len(self._partner.meters) > 1:
                title = f"Meter {number}: {meter.meter['medium']}, {meter.address}"
                self._print((f"\n{title}", "bold"))
            self._table(self._partner.summary(meter))

    def _table(self, rows: dict[str, str]) -> None:
        for name, value in rows.items():
            self._print((f"  {name:17}{value}", ""))

    def _exchange(self, exchange: Exchange) -> None:
        heard, frame = exchange.heard, exchange.frame
        if heard.kind is Kind.FIVE_MINUTE and not heard.happenings:
            self._unlisted[self._number] += 1
            return
        if exchange.block and not heard.happenings:
            self._progress(frame.start_us, *exchange.block)
            return
        notes = [] if heard.counter is None else [f"counter {heard.counter}"]
        if heard.kind in (Kind.HOURLY, Kind.DAILY) and heard.header:
            notes.append("FAC offered" if heard.header.offers_window else "no window")
            notes.append(f"after {self._unlisted.pop(self._number, 0)} 5-minute frames")
        style = "red" if heard.kind is None else "yellow" if heard.kind is Kind.PUSH else ""
        self._line(frame.start_us, "meter", _describe(heard), ", ".join(notes), style)
        for happening in heard.happenings:
            self._line(frame.end_us, "E-meter", f"({happening})", style="bold")
        if heard.reply_text:
            self._line(frame.end_us, "E-meter", heard.reply_text)

    def _progress(self, at_us: int, block: int, total: int) -> None:
        """A bar at each tenth of the transfer stands for its blocks."""
        tenths = 10 * block // total
        if tenths != self._tenths_shown:
            self._tenths_shown = tenths
            bar = "#" * 3 * tenths + "." * 3 * (10 - tenths)
            self._line(at_us, "E-meter", f"[{bar}] block {block} of {total}")

    def _line(self, at_us: int, who: str, text: str, note: str = "", style: str = "") -> None:
        day, clock = f"{self._start + timedelta(microseconds=at_us):%Y-%m-%d %H:%M:%S}".split()
        if day != self._day:
            self._day = day
            self._print((f"\n{day} (UTC)", "bold"))
        tail = (f"  [{note}]" if note else "", "dim")
        is_one_of_many = len(self._partner.meters) > 1 and self._number
        column = (
            f"  @{self._number}" if is_one_of_many else "    " * (len(self._partner.meters) > 1)
        )
        speaker = (f"{column}  {who:9}", _STYLES.get(who, "green"))
        self._print((clock, "dim"), speaker, (text, style), tail)

    def _print(self, *parts: tuple[str, str]) -> None:
        """Each part is a text and its style. Rich is slow to import, and to print plain text."""
        plain = "".join([text for text, _ in parts])
        if self._may_colour or not plain.lstrip("\n").isprintable():
            from rich.text import Text

            _console().print(Text.assemble(*parts), soft_wrap=True)
        else:
            print(plain, flush=True)


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(highlight=False)
