"""The SX1276's registers in FSK mode (SX p90-105), and the physical values that they stand for."""

from .chip import signed, with_crystal_error
from .coding import CRC_CCITT, CRC_IBM, Coding
from .demodulator import Tuning, chip_string, extra_noise_db

OP_MODE = 0x01
BITRATE = 0x02
FDEV = 0x04
FRF = 0x06
FRF_LSB = 0x08
PA_CONFIG = 0x09
PA_RAMP = 0x0A
LNA = 0x0C
RX_CONFIG = 0x0D
RSSI_CONFIG = 0x0E
RSSI_THRESH = 0x10
RSSI_VALUE = 0x11
RX_BW = 0x12
AFC_BW = 0x13
AFC_FEI = 0x1A
AFC = 0x1B
FEI = 0x1D
PREAMBLE_DETECT = 0x1F
RX_TIMEOUTS = 0x20
RX_DELAY = 0x23
OSC = 0x24
PREAMBLE = 0x25
SYNC_CONFIG = 0x27
SYNC_VALUE = 0x28
PACKET_CONFIG1 = 0x30
PACKET_CONFIG2 = 0x31
NODE_ADRS = 0x33
BROADCAST_ADRS = 0x34
FIFO_THRESH = 0x35
SEQ_CONFIG1 = 0x36
IMAGE_CAL = 0x3B
IRQ_FLAGS1 = 0x3E
IRQ_FLAGS2 = 0x3F
VERSION = 0x42
PLL_HOP = 0x44
PA_DAC = 0x4D
BITRATE_FRAC = 0x5D

_CRYSTAL_HZ = 32_000_000

# What the chip loads, which is not always the "default" that Semtech recommends (SX p90-92).
_RESET = bytes.fromhex(
    "00091a0b00526c80004f092b2008020a"
    "ff00150b280c1247323e000000000040"
    "00000000050003935555555555555555"
    "90404000000f000000f5208200028040"
    "000012002d0000000000000900840000"
    "00000000000000000000000000000000"
    "00130e5bdb0000000000000000000000"
    "d0000000000000000000000000000000"
)
# Triggers and status bits: writing them stores nothing.
_UNSTORED_BITS = {
    RX_CONFIG: 0x60,
    AFC_FEI: 0x12,
    OSC: 0x08,
    SEQ_CONFIG1: 0xC0,
    IMAGE_CAL: 0x68,
    VERSION: 0xFF,
}

_RAMP_US = (3400, 2000, 1000, 500, 250, 125, 100, 62, 50, 40, 31, 25, 20, 15, 12, 10)  # SX p94.
# By the bandwidth's mantissa code, then its exponent from 1 to 7 (SX p57).
_RX_START_US = (
    (63, 71, 119, 215, 407, 791, 1560),
    (74, 84, 144, 264, 504, 984, 1940),
    (85, 97, 169, 313, 601, 1180, 2330),
)
_LNA_LOSS_DB = (0, 0, 6, 12, 24, 36, 48, 48)  # By LnaGain (SX p95).
_SENSITIVITY_DBM = -105  # At 38.4 kbit/s (SX p16).
_BIT_SYNC_CHIPS = 12  # SX p51, like the next two.
_BIT_SYNC_LONGEST_RUN = 16
_BIT_SYNC_TOLERANCE_PPM = 65_000
_AFC_CHIPS = 4  # SX p52.
_AGC_CHIPS = 2  # Assumed.


class Registers:
    def __init__(self, crystal_ppm: int) -> None:
        self.values = bytearray(_RESET)
        self._crystal_ppm = crystal_ppm
        self.carrier_hz = self._frf_hz()  # Follows Frf when its last byte is written (SX p82).

    def write(self, address: int, value: int) -> None:
        kept = _UNSTORED_BITS.get(address, 0)
        self.values[address] = self.values[address] & kept | value & ~kept
        if address == FRF_LSB:
            self.carrier_hz = self._frf_hz()

    def word(self, address: int) -> int:
        return self.values[address] << 8 | self.values[address + 1]

    def store_offset(self, offset_hz: int) -> None:
        """Report a received carrier's offset in FeiValue, and in AfcValue if AFC is on."""
        steps = (offset_hz << 19) // _CRYSTAL_HZ & 0xFFFF
        for address in (FEI, AFC) if self.afc_on() else (FEI,):
            self.values[address], self.values[address + 1] = steps >> 8, steps & 0xFF

    def is_fsk_packet_mode(self) -> bool:
        return not self.values[OP_MODE] & 0xE0 and self.values[PACKET_CONFIG2] & 0x60 == 0x40

    def chip_rate(self) -> int:
        sixteenths = max(16, 16 * self.word(BITRATE) + (self.values[BITRATE_FRAC] & 0x0F))
        crystal_hz = with_crystal_error(_CRYSTAL_HZ, self._crystal_ppm)
        return (16 * crystal_hz + sixteenths // 2) // sixteenths

    def chips_us(self, count: int) -> int:
        return count * 1_000_000 // self.chip_rate()

    def deviation_hz(self) -> int:
        return self._steps_hz(self.word(FDEV) & 0x3FFF)

    def pa_pin(self) -> str:
        return "pa_boost" if self.values[PA_CONFIG] & 0x80 else "rfo"

    def power_dbm(self) -> int:
        """Return the power at the chosen pin (SX p94)."""
        config = self.values[PA_CONFIG]
        if config & 0x80:
            return (5 if self.values[PA_DAC] & 7 == 7 else 2) + (config & 0x0F)
        return (108 + 6 * (config >> 4) + 5) // 10 - 15 + (config & 0x0F)

    def ramp_us(self) -> int:
        return _RAMP_US[self.values[PA_RAMP] & 0x0F]

    def tx_start_us(self) -> int:
        """Return the time from PLL lock to the first chip (SX p56)."""
        return 5 + 5 * self.ramp_us() // 4 + self.chips_us(1) // 2

    def rx_start_us(self) -> int:
        """Return the time from PLL lock until the receiver listens (SX p56-57)."""
        code = self.values[self._first_filter()]
        return _RX_START_US[min(2, code >> 3 & 3)][max(1, code & 7) - 1]

    def afc_on(self) -> bool:
        return bool(self.values[RX_CONFIG] & 0x10)

    def waits_for_preamble(self) -> bool:
        return self.values[RX_CONFIG] & 0x06 == 0x06

    def rssi_half_width_hz(self) -> int:
        return self._half_width_hz(self._first_filter())

    def rssi_period_us(self) -> int:
        samples = 2 << (self.values[RSSI_CONFIG] & 7)
        return samples * 250_000 // self.rssi_half_width_hz()  # SX p86.

    def rssi_offset_db(self) -> int:
        return signed(self.values[RSSI_CONFIG] >> 3, 5)

    def preamble_byte(self) -> int:
        return 0x55 if self.values[SYNC_CONFIG] & 0x20 else 0xAA

    def sync(self) -> bytes:
        config = self.values[SYNC_CONFIG]
        size = (config & 7) + 1 if config & 0x10 else 0
        return bytes(self.values[SYNC_VALUE : SYNC_VALUE + size])

    def is_variable_length(self) -> bool:
        return bool(self.values[PACKET_CONFIG1] & 0x80)

    def payload_length(self) -> int:
        return self.word(PACKET_CONFIG2) & 0x7FF

    def coding(self) -> Coding:
        config = self.values[PACKET_CONFIG1]
        crc = (CRC_IBM if config & 1 else CRC_CCITT) if config & 0x10 else None
        return Coding(crc, config & 0x60 == 0x40, config & 0x60 == 0x20)

    def accepts_address(self, address: int) -> bool:
        filtering = self.values[PACKET_CONFIG1] >> 1 & 3
        return (
            not filtering
            or address == self.values[NODE_ADRS]
            or (filtering == 2 and address == self.values[BROADCAST_ADRS])
        )

    def tuning(self, carrier_hz: int, loss_db: int) -> Tuning:
        values = self.values
        tuning = Tuning(carrier_hz, self._half_width_hz(RX_BW), self.chip_rate())
        tuning.capture_hz = tuning.tracked_offset_hz = self.rssi_half_width_hz()
        tuning.rate_tolerance_ppm = _BIT_SYNC_TOLERANCE_PPM
        tuning.longest_run = _BIT_SYNC_LONGEST_RUN
        tuning.sync = chip_string(self.sync())

        agc_on = values[RX_CONFIG] & 0x08
        loss_db += 0 if agc_on else _LNA_LOSS_DB[values[LNA] >> 5]
        tuning.min_level_dbm = _SENSITIVITY_DBM + extra_noise_db(tuning.half_width_hz) + loss_db
        if values[RX_CONFIG] & 0x01:
            tuning.min_level_dbm = max(tuning.min_level_dbm, -(values[RSSI_THRESH] // 2))

        # A receiver that starts on a preamble uses the detector even if that is off (SX p98).
        tuning.preamble_chips = _BIT_SYNC_CHIPS
        if values[PREAMBLE_DETECT] & 0x80 or self.waits_for_preamble():
            tuning.preamble_chips = 8 * ((values[PREAMBLE_DETECT] >> 5 & 3) + 1)
            tuning.preamble_byte = self.preamble_byte()
            settling = (_AGC_CHIPS if agc_on else 0) + (_AFC_CHIPS if self.afc_on() else 0)
            tuning.settling_chips = max(settling, _BIT_SYNC_CHIPS - tuning.preamble_chips)
        return tuning

    def _first_filter(self) -> int:
        """Return the register that sets the bandwidth until a packet arrives (SX p52)."""
        return AFC_BW if self.afc_on() else RX_BW

    def _half_width_hz(self, address: int) -> int:
        code = self.values[address]
        return _CRYSTAL_HZ // ((16 + 4 * (code >> 3 & 3)) << ((code & 7) + 2))

    def _frf_hz(self) -> int:
        return self._steps_hz(self.word(FRF) << 8 | self.values[FRF_LSB])

    def _steps_hz(self, steps: int) -> int:
        return with_crystal_error((steps * _CRYSTAL_HZ + (1 << 18)) >> 19, self._crystal_ppm)
