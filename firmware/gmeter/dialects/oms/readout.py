"""The monthly profile, in the order of N.3, and the records of an installation request."""

from ...core.config import Config
from ...wmbus import records
from .history import MONTHS, start_of
from .layout import date, filled
from .state import OmsState

# Spacing control, and a spacing of one month (I.2.4)
_MONTHLY_DIFFERENCES = b"\xfb\xfe"  # Signed, in six BCD digits
_MONTHLY_VALUES = b"\x3c\xfe"  # Absolute, in eight


def _series(values: list[int]) -> bytes:
    """All but the first, which is the base value."""
    steps = [values[at + 1] - values[at] for at in range(len(values) - 1)]
    if all(0 <= step <= 999_999 for step in steps):
        return _MONTHLY_DIFFERENCES + b"".join([records.bcd(step)[:3] for step in steps])
    return _MONTHLY_VALUES + b"".join([records.bcd(value) for value in values[1:]])


def profile(state: "OmsState", utc_s: int) -> bytes:
    config, history = state.config, state.history
    per_count = 10**config.decimals if config.unit == "units" else 1  # Their VIF has no decimals.
    end = history.month + 1 if state.settings["profile"] == "recent" else state.after_due()
    values = [history.at_start_of(month) // per_count for month in range(end - MONTHS, end)]
    return b"".join(
        (
            filled(state, utc_s, f"0c{config.vif:02x} 026c 4c{config.vif:02x}"),
            b"\x82\x04\x6c" + date(start_of(end - MONTHS)),
            bytes((0x8C, 0x04, config.vif)) + records.bcd(values[0]),
            bytes((0x8D, 0x04, config.vif | 0x80, 0x1F)) + records.variable(_series(values)),
            filled(state, utc_s, "02fd17"),
        )
    )


def identification(config: "Config") -> bytes:
    """For SND_IR: the model, the firmware's version and the equipment identifier."""
    texts = (
        (b"\x0d\xfd\x0c", config.model),
        (b"\x0d\xfd\x0f", config.version),
        (b"\x0d\x78", config.equipment_id),
    )
    return b"".join([header + records.text(text) for header, text in texts])
