"""What the page calls things, which depends on the trace's dialect."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmeter_host.escaping import printable
from gmeter_host.files import dialects
from gmeter_host.files.events import Event
from gmeter_host.files.trace import is_of_esmr

_ANSWERS = {"response": "Answers", "ack": "Answers"}


@dataclass(frozen=True)
class Terms:
    dialect: str
    partner: str
    lanes: dict[str, str]  # By the kind of the meter's frame. "" stands for any other.
    routine: str = ""  # What the day's list leaves out at first,
    routine_kinds: tuple[str, ...] = ()  # and of that, what goes by its kind

    @property
    def is_esmr(self) -> bool:
        return self.dialect == dialects.ESMR

    @property
    def is_wired(self) -> bool:
        return dialects.is_wired(self.dialect)

    @property
    def title(self) -> str:
        if self.is_esmr:
            return "ESMR 5, P2 wireless M-Bus"
        return f"{self.dialect}, {'wired' if self.is_wired else 'wireless'} M-Bus"


def of(events: Sequence[Event]) -> Terms:
    """An older trace does not name its dialect, and is OMS by radio or DSMR 2.2 on a wire."""
    if is_of_esmr(events):
        hourly = dict.fromkeys(("hourly", "daily"), "Hourly and daily")
        lanes = {"five-minute": "5-minute", **hourly, "": "Push and other", **_ANSWERS}
        routine = "5-minute frames, update blocks and repeated answers"
        return Terms(dialects.ESMR, "E-meter", lanes, routine, ("five-minute", "p1"))
    has_wire = any(each.get("mode") == "wired" for each in events)
    name = printable(str(events[0].get("dialect", dialects.DSMR_22 if has_wire else "oms")))
    if dialects.is_wired(name):
        return Terms(name, "master", {"response": "RSP_UD", "ack": "E5h", "": "Other"})
    lanes = {"reading": "Readings", "": "Other", **_ANSWERS}
    if dialects.family(name) == "oms":
        return Terms(name, "gateway", lanes, "readings and repeated answers", ("reading",))
    return Terms(name, "E-meter", lanes, "repeated answers")
