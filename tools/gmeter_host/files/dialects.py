"""The dialects, and the settings that the meter file has for each."""

from collections.abc import Collection

from gmeter_host.mbus import AAD_READINGS, update, wired

ESMR = "esmr5"
DSMR_22 = "dsmr22"
DSMR_4 = "dsmr4"
OMS_MODES = {"oms-a": 5, "oms-b": 7, "oms-d": 10}
OMS_MODES |= {"oms-wired": 0, "oms-a-wired": 5, "oms-b-wired": 7}
NAMES = (ESMR, *OMS_MODES, DSMR_4, "dsmr4-wired", DSMR_22)

_ON_A_WIRE: dict[str, Collection[str] | range | type] = {"address": range(251)}
_EXTRAS: dict[str, Collection[str] | range | type] = {
    "baud": tuple(map(str, wired.BAUDS)),
    "extras": bool,
}
# By table of the meter file. A setting is one of some words, in a range, a flag or a byte.
# oms.py reads those that are texts.
SETTINGS: dict[str, dict[str, Collection[str] | range | type]] = {
    "p2": {
        "aad": AAD_READINGS,
        "block_bits": update.BIT_ORDERS,
        "block_number": update.NUMBER_ORDERS,
        "cc_closed": bytes,
        "cc_open": bytes,
        "fac_credits": ("daily", "unlimited"),
        "fac_slot": ("start", "end"),
        "reply_access": ("echo", "own"),
        "vendor_bits": ("itron", "elster"),
    },
    "oms": {
        "acc_nr": range(16),
        "access": range(256),
        "adapter": str,
        "bidirectional": bool,
        "counter": range(1, 2**32),
        "due_month": range(1, 13),
        "ell": bool,
        "fragment_length": range(40, 241),
        "interval_s": range(16, 7201, 2),
        "max_adjust_s": range(86_400),
        "mode": ("T", "C"),
        "profile": ("recent", "last-year"),
        "records": str,
        "secondary_only": bool,
        "spacing": ("access", "fixed"),
        **_ON_A_WIRE,
        **_EXTRAS,
    },
    "dsmr22": {
        "access": range(256),
        "busy_ms": range(60_001),
        "clock": bool,
        "converted": bool,
        "dongle_s": range(0, 86_401, 2),
        "valve": bool,
        **_ON_A_WIRE,
        **_EXTRAS,
    },
    "dsmr4": {
        "access": range(256),
        "counter": range(1, 2**32),
        "valve": bool,
        **_ON_A_WIRE,
    },
}


def family(dialect: str) -> str:
    """Its profiles and media are one meter, with one state and one table of settings."""
    return dialect.split("-")[0]


def is_wired(dialect: str) -> bool:
    return dialect == DSMR_22 or dialect.endswith("-wired")


def variant(dialect: str) -> str:
    """The family on one medium, which has its own partner, orders and demo."""
    return family(dialect) + "-wired" * dialect.endswith("-wired")


def table_of(dialect: str) -> str:
    return "p2" if dialect == ESMR else family(dialect)
