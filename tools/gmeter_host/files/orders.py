"""What a scenario can tell the meter's partner to do."""

from dataclasses import dataclass

from . import dialects


@dataclass(frozen=True)
class Order:
    variants: str  # Of the dialects whose partner takes it
    words: str
    by_hand: str = ""  # What a person is asked to do, beside a board
    on_a_wire: str = ""  # If it is another thing there


_DSMR = "dsmr22 dsmr4 dsmr4-wired"
ORDERS = {
    "select": Order(
        f"esmr5 oms oms-wired {_DSMR}",
        "select the meter",
        "select the meter on the E-meter, or register it from the head-end",
        "find the meter and give it an address",
    ),
    "user-key": Order(f"esmr5 {_DSMR}", "a new user key", "have the head-end send a new user key"),
    "fuak": Order("esmr5", "a new FUAK", "have the head-end send a new FUAK"),
    "time": Order(
        f"esmr5 oms oms-wired {_DSMR}", "set the time", "have the E-meter set the meter's clock"
    ),
    "adjust": Order("oms oms-wired", "put the clock on by 10 s"),
    "versions": Order(
        "esmr5 dsmr4 dsmr4-wired",
        "read the versions",
        "have the head-end ask for the meter's versions",
    ),
    "request": Order(
        f"esmr5 oms oms-wired {_DSMR}", "request a reading", "have the head-end ask for a reading"
    ),
    "profile": Order("oms oms-wired", "read the monthly profile"),
    "disconnect": Order("oms", "disconnect the breaker"),
    "connect": Order("oms", "connect the breaker"),
    "update": Order(
        "esmr5",
        "a firmware update",
        "have the head-end start a firmware update, with an image from `gmeter image`",
    ),
    "cancel-update": Order("esmr5", "cancel the update", "have the head-end cancel the update"),
    "reboot": Order("esmr5", "reboot", "restart the E-meter"),
    "open-valve": Order(_DSMR, "open the valve"),
    "close-valve": Order(_DSMR, "close the valve"),
    "release-valve": Order("dsmr4 dsmr4-wired", "release the valve"),
    "baud": Order("oms-wired dsmr22", "switch between 2400 and 9600 baud"),
    "volume": Order("oms-wired dsmr22", "read only the volume"),
}


def of(dialect: str) -> dict[str, str]:
    """Return the orders that the dialect's partner takes, each with its words."""
    return {
        name: (dialects.is_wired(dialect) and order.on_a_wire) or order.words
        for name, order in ORDERS.items()
        if dialects.variant(dialect) in order.variants.split()
    }
