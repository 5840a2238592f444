"""What a board has between an SX1262 and its antenna. The data sheet has none of it.

The pins and the gains are as Meshtastic's board files and users' reports give them.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chip import Fault

BLOCKED_DB = -50  # Assumed.
PINS = ("vext", "rx_enable", "amplifier_power", "amplifier_enable", "amplifier_tx")

# The gain in TX, in TX with `amplifier_tx` low, and in RX
_AMPLIFIERS_DB = {"gc1109": (11, 0, 17), "kct8103l": (11, BLOCKED_DB, 21)}
_AMPLIFIER_START_US = 1_000


class RfPath:
    def __init__(self, amplifier: str | None, fault: "Fault") -> None:
        if amplifier and amplifier not in _AMPLIFIERS_DB:
            raise ValueError("the amplifier is a gc1109 or a kct8103l")
        self._gains_db = _AMPLIFIERS_DB[amplifier] if amplifier else None
        self._fault = fault
        self._levels: dict[str, int | None] = {}  # Of the pins that the board has
        self._powered_us = 0
        self._started = False

    def drive(self, name: str, level: int | None, now_us: int) -> None:
        levels = self._levels
        if level and level != levels.get(name):
            if name == "amplifier_power":
                self._powered_us, self._started = now_us, False
            elif name == "amplifier_enable":
                self._started = now_us - self._powered_us >= _AMPLIFIER_START_US
        levels[name] = level

    def gain_db(self, sending: bool, complain: bool = True) -> int:
        obstacle = self._obstacle(sending)
        if obstacle:
            if complain:
                self._fault(("transmitting" if sending else "receiving") + obstacle)
            return BLOCKED_DB
        if not self._gains_db:
            return 0
        return self._gains_db[(0 if self._levels["amplifier_tx"] else 1) if sending else 2]

    def _obstacle(self, sending: bool) -> str:
        level = self._levels.get
        if level("vext", 0) != 0:
            return ", but vext is not low"
        if not sending and not level("rx_enable", 1):
            return ", but rx_enable is not high"
        if not self._gains_db:
            return ""
        if not (level("amplifier_power") and level("amplifier_enable") and self._started):
            return ", but amplifier_enable did not rise 1 ms or more after amplifier_power"
        has_bypass = sending and self._gains_db[1] != BLOCKED_DB
        if level("amplifier_tx") not in ((0, 1) if has_bypass else (int(sending),)):
            return ", but amplifier_tx is not " + ("high" if sending else "low")
        return ""
