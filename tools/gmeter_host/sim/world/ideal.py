"""A radio with no chip behind it: no SPI time, no FIFO, and a receiver that is ready at once."""

from .air import NOISE_FLOOR_DBM, Burst

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .modules import Time
    from .timekeeper import Timekeeper

_CARRIER_HZ = 868_950_000
_CHIP_RATE = 100_000
_DEVIATION_HZ = {"T": 50_000, "C": 45_000}
_CHANNEL_HZ = 200_000
_LEVEL_DBM = 10
_WINDOW_US = 10_000
_HEADER_LEN = 6  # The E-meter's 15 preamble pairs and its sync word


def is_mode_c(burst: Burst) -> bool:
    return burst.deviation_hz == _DEVIATION_HZ["C"]


class IdealRadio:
    def __init__(self, keeper: "Timekeeper", time: "Time", settings: "dict[str, Any]") -> None:
        self._keeper = keeper
        self._time = time
        self._burst = b""
        self._mode = "T"
        self.antenna_gain_dbi = settings.get("antenna_gain_dbi", 2)
        self.tx_start_ticks = self.tx_end_ticks = self.rx_start_ticks = self.rx_end_ticks = 0
        self.rx_level_dbm = self.rx_len = self.turnaround_us = self.uncertainty_us = 0
        self.rx_chips = bytearray()

    def reset(self) -> None:
        """It has no modes to change."""

    standby = sense = reset

    def level_half_dbm(self) -> int:
        keeper = self._keeper
        if not keeper.air.incoming:
            return 2 * NOISE_FLOOR_DBM
        return 2 * keeper.air.level_dbm(_CARRIER_HZ, _CHANNEL_HZ, keeper.now_us)

    def refusal(self, mode: str, frame_len: int) -> None:
        """It sends any frame."""

    def load(self, burst: bytearray, mode: str) -> None:
        self._burst, self._mode = bytes(burst), mode

    def exchange(self, listen: bool) -> None:
        keeper = self._keeper
        start_us, self.tx_start_ticks = keeper.now_us, self._time.ticks_us()
        chip_count = 8 * len(self._burst)
        keeper.spend(chip_count * 1_000_000 // _CHIP_RATE)
        end_us, self.tx_end_ticks = keeper.now_us, self._time.ticks_us()
        shape = (self._burst, chip_count, _CHIP_RATE, _DEVIATION_HZ[self._mode])
        keeper.air.radiated.append(Burst(start_us, end_us, _CARRIER_HZ, _LEVEL_DBM, *shape))
        keeper.pause(end_us)
        self.rx_len = 0
        if listen:
            self._listen(end_us, end_us + _WINDOW_US)

    def _listen(self, from_us: int, until_us: int) -> None:
        keeper = self._keeper
        while True:
            for burst in keeper.air.incoming:
                audible = burst.chips and burst.level_dbm > NOISE_FLOOR_DBM
                if audible and from_us <= burst.start_us <= until_us:
                    self._receive(burst)
                    return
            if keeper.now_us >= until_us:
                return
            keeper.pause(until_us)

    def _receive(self, burst: Burst) -> None:
        keeper, time = self._keeper, self._time
        keeper.spend(burst.end_us - keeper.now_us)
        keeper.air.heard.append(burst)
        self.rx_end_ticks = time.ticks_us()
        self.rx_start_ticks = time.ticks_add(self.rx_end_ticks, burst.start_us - burst.end_us)
        self.rx_chips = bytearray(burst.chips[_HEADER_LEN:])
        self.rx_len = len(self.rx_chips)
        self.rx_level_dbm = burst.level_dbm
