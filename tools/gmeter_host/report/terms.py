"""What the page calls things, which depends on the trace's dialect."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmeter_host.escaping import printable
from gmeter_host.files import dialects
from gmeter_host.files.events import Event
from gmeter_host.files.trace import is_of_esmr

_ANSWERS = {"response": "Answers", "ack": "Answers"}
_HOURLY = {"hourly": "Hourly and daily", "daily": "Hourly and daily"}


@dataclass(frozen=True)
class Terms:
    title: str
    partner: str
    lanes: dict[str, str]  # By the kind of the meter's frame. "" stands for any other.
    routine: str = ""  # What the day's list leaves out at first
    is_esmr: bool = False
    is_wired: bool = False
    is_dutch: bool = True


def of(events: Sequence[Event]) -> Terms:
    """An older trace does not name its dialect, and is OMS by radio or DSMR 2.2 on a wire."""
    if is_of_esmr(events):
        lanes = {"five-minute": "5-minute", **_HOURLY, "": "Push and other", **_ANSWERS}
        routine = "5-minute frames, update blocks and repeated answers"
        return Terms("ESMR 5, P2 wireless M-Bus", "E-meter", lanes, routine, is_esmr=True)
    has_wire = any(each.get("mode") == "wired" for each in events)
    name = printable(str(events[0].get("dialect", dialects.DSMR_22 if has_wire else "oms")))
    is_dutch = dialects.family(name) != "oms"
    if dialects.is_wired(name):
        lanes = {"response": "RSP_UD", "ack": "E5h", "": "Other"}
        return Terms(f"{name}, wired M-Bus", "master", lanes, is_wired=True, is_dutch=is_dutch)
    lanes = {"reading": "Readings", "hourly": "Readings", "": "Other", **_ANSWERS}
    partner = "E-meter" if is_dutch else "gateway"
    routine = "repeated answers" if is_dutch else "readings and repeated answers"
    return Terms(f"{name}, wireless M-Bus", partner, lanes, routine, is_dutch=is_dutch)
