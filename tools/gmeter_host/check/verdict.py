"""What a check concludes."""

from dataclasses import dataclass
from enum import StrEnum


class Outcome(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_EXERCISED = "not exercised"


@dataclass(frozen=True, slots=True)
class Verdict:
    name: str  # Such as "reply-delay"
    clause: str  # Such as "§4.3"
    title: str  # What the E-meter must do
    outcome: Outcome
    detail: str  # What was seen
    evidence: tuple[int, ...] = ()  # The `start_us` of the frames that prove it
