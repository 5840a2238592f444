"""What a board has between an SX1262 and its antenna. The data sheet has none of it.

The pins and the gains are as Meshtastic's firmware and users' reports give them. The gains are
those up to 13 dBm from the chip: that they shrink above that is left out.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chip import Fault

BLOCKED_DB = -50  # Assumed.
PINS = ("vext", "rx_enable", "amplifier_power", "amplifier_enable", "amplifier_tx")

# The gain in RX and in TX, each with `amplifier_tx` low and high. 0 is a bypass.
_AMPLIFIERS_DB = {"gc1109": ((17, None), (0, 11)), "kct8103l": ((21, 0), (None, 13))}
_AMPLIFIER_START_US = 1_000


class RfPath:
    def __init__(self, amplifier: str | None, fault: "Fault") -> None:
        if amplifier and amplifier not in _AMPLIFIERS_DB:
            raise ValueError("the amplifier is a gc1109 or a kct8103l")
        self._gains_db = _AMPLIFIERS_DB[amplifier] if amplifier else None
        self._has_pull_up = amplifier == "kct8103l"  # On `amplifier_enable`
        self._fault = fault
        self._levels: dict[str, int | None] = {}  # Of the pins that the board has
        self._powered_us = 0
        self._started = False

    def drive(self, name: str, level: int | None, now_us: int) -> None:
        if level and level != self._levels.get(name):
            if name == "amplifier_power":
                self._powered_us, self._started = now_us, False
            elif name == "amplifier_enable":
                self._started = self._is_powered(now_us)
        self._levels[name] = level

    def is_pulled_up(self, name: str, now_us: int) -> bool:
        return name == "amplifier_enable" and self._has_pull_up and self._is_powered(now_us)

    def gain_db(self, sending: bool, complain: bool = True) -> int:
        level = self._levels.get
        gains_db, selected = self._gains_db, level("amplifier_tx")
        if level("vext", 0) != 0:
            trouble = "vext is not low"
        elif not sending and not level("rx_enable", 1):
            trouble = "rx_enable is not high"
        elif not gains_db:
            return 0
        elif not level("amplifier_power") or level("amplifier_enable") == 0:
            trouble = "amplifier_power or amplifier_enable is not high"
        elif not (self._has_pull_up or (self._started and level("amplifier_enable"))):
            trouble = "amplifier_enable did not rise 1 ms or more after amplifier_power"
        else:
            gain_db = None if selected is None else gains_db[sending][selected]
            if gain_db is not None:
                return gain_db
            trouble = "amplifier_tx is not " + ("high" if sending else "low")
        if complain:
            self._fault(("transmitting, but " if sending else "receiving, but ") + trouble)
        return BLOCKED_DB

    def _is_powered(self, now_us: int) -> bool:
        is_on = bool(self._levels.get("amplifier_power"))
        return is_on and now_us - self._powered_us >= _AMPLIFIER_START_US
