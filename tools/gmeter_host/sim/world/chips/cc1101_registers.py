"""The CC1101's configuration registers (CC p71-92), and the physical values that they stand for."""

from ..air import NOISE_FLOOR_DBM
from .chip import signed, with_crystal_error
from .coding import CRC_IBM, Coding, manchester
from .demodulator import Tuning, chip_string, extra_noise_db

IOCFG2 = 0x00
IOCFG0 = 0x02
FIFOTHR = 0x03
SYNC1 = 0x04
SYNC0 = 0x05
PKTLEN = 0x06
PKTCTRL1 = 0x07
PKTCTRL0 = 0x08
ADDR = 0x09
CHANNR = 0x0A
FSCTRL0 = 0x0C
FREQ2 = 0x0D
FREQ1 = 0x0E
FREQ0 = 0x0F
MDMCFG4 = 0x10
MDMCFG3 = 0x11
MDMCFG2 = 0x12
MDMCFG1 = 0x13
MDMCFG0 = 0x14
DEVIATN = 0x15
MCSM2 = 0x16
MCSM1 = 0x17
MCSM0 = 0x18
FOCCFG = 0x19
BSCFG = 0x1A
AGCCTRL2 = 0x1B
AGCCTRL1 = 0x1C
AGCCTRL0 = 0x1D
WOREVT1 = 0x1E
WOREVT0 = 0x1F
WORCTRL = 0x20
FREND0 = 0x22
FSCAL3 = 0x23
FSCAL2 = 0x24
FSCAL1 = 0x25
FSTEST = 0x29
TEST0 = 0x2E

FIXED, VARIABLE = 0, 1

_CRYSTAL_HZ = 26_000_000
_RESET = bytes.fromhex(
    "292e3f07d391ff044500000f001ec4ec"  # From IOCFG2,
    "8c220222f847073004366c034091876b"  # from MDMCFG4
    "f85610a90a200d4100597f3f88310b"  # and from WORCTRL.
)
_PREAMBLE_BYTES = (2, 3, 4, 6, 8, 12, 16, 24)
_BANDS_MHZ = ((300, 348), (387, 464), (779, 928))  # CC p64.
_NO_LOCK = 0x3F  # CC p58.

# The settings that TI lists for 868 MHz, by power (CC p59-60). Assumed: 00h is off.
_PA_SETTINGS = (
    (-60, b"\x00"),
    (-30, b"\x03"),
    (-20, b"\x0f\x17"),
    (-15, b"\x1d\x1e"),
    (-10, b"\x26\x27"),
    (-6, b"\x37"),
    (0, b"\x50"),
    (5, b"\x81\x86"),
    (7, b"\xcb\xcd"),
    (9, b"\xc6"),
    (10, b"\xc2\xc5"),
    (12, b"\xc0"),
)
_PA_DBM = {setting: dbm for dbm, settings in _PA_SETTINGS for setting in settings}

# Carrier sense in half dBm, by MAX_LNA_GAIN, when MAGN_TARGET is 33 dB (CC p47).
_CARRIER_SENSE = (-195, -188, -181, -176, -171, -168, -164, -158)
_MAGN_TARGET_DB = (24, 27, 30, 33, 36, 38, 40, 42)  # CC p85.
_SENSITIVITY_DBM = -104  # At 38.4 kBaud (CC p14).

# Assumed, all of them. The VCO step is fine enough to tell the two M-Bus channels apart.
_VCO_STEP_HZ = 500_000
_VCO_CURRENT = 0x0C
_CHARGE_PUMP_CURRENT = 0x0F
_BIT_SYNC_CHIPS = 8
_UNCOMPENSATED_RATE_PPM = 10_000


class Registers:
    def __init__(self, crystal_ppm: int) -> None:
        self.values = bytearray(_RESET)
        self.patable = bytearray(b"\xc6" + bytes(7))
        self._crystal_ppm = crystal_ppm

    def lose_in_sleep(self) -> None:
        """Forget the test registers and all but the first power setting (CC p33, p65)."""
        self.values[FSTEST:] = _RESET[FSTEST:]
        self.patable[1:] = bytes(7)

    def channel_hz(self) -> int:
        """Return the frequency that is asked for, before any correction or error (CC p57)."""
        values = self.values
        freq = values[FREQ2] << 16 | values[FREQ1] << 8 | values[FREQ0]
        spacing = (256 + values[MDMCFG0]) << (values[MDMCFG1] & 3)
        return ((4 * freq + values[CHANNR] * spacing) * _CRYSTAL_HZ + (1 << 17)) >> 18

    def carrier_hz(self) -> int:
        offset_hz = signed(self.values[FSCTRL0], 8) * _CRYSTAL_HZ >> 14
        return with_crystal_error(self.channel_hz() + offset_hz, self._crystal_ppm)

    def calibration_us(self) -> int:
        """Return how long the synthesizer takes to calibrate (CC p54-55)."""
        return (712 if self.values[FSCAL3] & 0x30 else 145) + (12 if self.values[TEST0] & 2 else 0)

    def store_calibration(self, channel_hz: int) -> None:
        values = self.values
        if values[FSCAL3] & 0x30:
            values[FSCAL3] = values[FSCAL3] & 0xF0 | _CHARGE_PUMP_CURRENT
        values[FSCAL2] = values[FSCAL2] & 0x20 | _VCO_CURRENT
        values[FSCAL1] = _capacitors(channel_hz)

    def vco_error_hz(self) -> int:
        """Return how far FSCAL1 pulls the VCO off the channel. The PLL locks only at 0."""
        needed = _capacitors(self.channel_hz())
        if needed == _NO_LOCK:
            return _NO_LOCK * _VCO_STEP_HZ
        return ((self.values[FSCAL1] & 0x3F) - needed) * _VCO_STEP_HZ

    def is_fsk_packet_mode(self) -> bool:
        """Return whether the FIFOs are in use, with 2-FSK or GFSK and without error correction."""
        values = self.values
        return not (values[MDMCFG2] & 0x60 or values[PKTCTRL0] & 0x30 or values[MDMCFG1] & 0x80)

    def chip_rate(self) -> int:
        steps = (256 + self.values[MDMCFG3]) << (self.values[MDMCFG4] & 0x0F)  # CC p35.
        return (steps * with_crystal_error(_CRYSTAL_HZ, self._crystal_ppm) + (1 << 27)) >> 28

    def deviation_hz(self) -> int:
        steps = (8 + (self.values[DEVIATN] & 7)) << (self.values[DEVIATN] >> 4 & 7)  # CC p42.
        return (steps * with_crystal_error(_CRYSTAL_HZ, self._crystal_ppm) + (1 << 16)) >> 17

    def width_hz(self) -> int:
        config = self.values[MDMCFG4]
        return _CRYSTAL_HZ // (8 * (4 + (config >> 4 & 3)) << (config >> 6))  # CC p35.

    def pa_setting(self) -> int:
        return self.patable[self.values[FREND0] & 7]

    def power_dbm(self) -> int:
        """Return the power of the nearest setting that TI lists."""
        setting = self.pa_setting()
        return min([(abs(known - setting), dbm) for known, dbm in _PA_DBM.items()])[1]

    def rssi_period_us(self) -> int:
        return self._samples_us(8 << (self.values[AGCCTRL0] & 3))  # CC p44.

    def rssi_response_us(self) -> int:
        """Return the time to a valid RSSI. Assumed: two samples with one wait for the AGC."""
        wait_us = self._samples_us(8 * ((self.values[AGCCTRL0] >> 4 & 3) + 1))
        return wait_us + 2 * self.rssi_period_us()

    def carrier_sense_half_dbm(self) -> int:
        """Return the level above which there is a carrier (CC p46-47)."""
        gains, thresholds = self.values[AGCCTRL2], self.values[AGCCTRL1]
        level = 0
        absolute_db = signed(thresholds & 0x0F, 4)
        if absolute_db != -8:
            db = 6 * (gains >> 6) + _MAGN_TARGET_DB[gains & 7] - 33 + absolute_db
            level = _CARRIER_SENSE[gains >> 3 & 7] + 2 * db
        if thresholds & 0x30:  # A rise of 6, 10 or 14 dB, taken here from the noise floor.
            level = min(level, 2 * (NOISE_FLOOR_DBM + 2 + 4 * (thresholds >> 4 & 3)))
        return level

    def rx_timeout_us(self) -> int | None:
        """Return how long the search for a sync word may last (CC p80)."""
        values = self.values
        if values[MCSM2] & 7 == 7:
            return None
        event0 = values[WOREVT1] << 8 | values[WOREVT0]
        return event0 * (1 + 4 * (values[WORCTRL] & 3)) * 36_058 // 10_000 >> (values[MCSM2] & 7)

    def rx_threshold(self) -> int:
        return 4 * ((self.values[FIFOTHR] & 0x0F) + 1)  # CC p56.

    def tx_threshold(self) -> int:
        return 65 - self.rx_threshold()

    def length_mode(self) -> int:
        return self.values[PKTCTRL0] & 3

    def preamble(self) -> bytes:
        """Return one byte of preamble as chips, which are none without a sync word (CC p37)."""
        return self._header_chips(b"\xaa")

    def preamble_bytes(self) -> int:
        return _PREAMBLE_BYTES[self.values[MDMCFG1] >> 4 & 7]

    def sync(self) -> bytes:
        word = bytes(self.values[SYNC1 : SYNC0 + 1])
        return self._header_chips(2 * word if self.values[MDMCFG2] & 3 == 3 else word)

    def coding(self) -> Coding:
        config = self.values[PKTCTRL0]
        crc = CRC_IBM if config & 0x04 else None
        return Coding(crc, bool(config & 0x40), bool(self.values[MDMCFG2] & 0x08))

    def accepts_address(self, address: int) -> bool:
        check = self.values[PKTCTRL1] & 3
        return not check or address in (self.values[ADDR], 0x00, 0xFF)[:check]

    def tuning(self, carrier_hz: int) -> Tuning:
        values = self.values
        width_hz = self.width_hz()
        tuning = Tuning(carrier_hz, width_hz // 2, self.chip_rate())
        tuning.tracked_offset_hz = width_hz * (0, 1, 2, 4)[values[FOCCFG] & 3] // 8  # CC p83.
        limit_ppm = (0, 31_250, 62_500, 125_000)[values[BSCFG] & 3]  # CC p84.
        tuning.rate_tolerance_ppm = max(limit_ppm, _UNCOMPENSATED_RATE_PPM)
        tuning.min_level_dbm = _SENSITIVITY_DBM + extra_noise_db(width_hz // 2)
        if values[MDMCFG2] & 4:
            tuning.min_level_dbm = max(tuning.min_level_dbm, self.carrier_sense_half_dbm() // 2 + 1)
        tuning.sync = chip_string(self.sync())
        tuning.sync_errors = (0, 1, 0, 2)[values[MDMCFG2] & 3]
        if tuning.sync and not values[MDMCFG2] & 0x08:
            tuning.preamble_chips = max(_BIT_SYNC_CHIPS, 4 * (values[PKTCTRL1] >> 5))  # CC p44.
        return tuning

    def _samples_us(self, count: int) -> int:
        return count * 500_000 // self.width_hz()

    def _header_chips(self, data: bytes) -> bytes:
        # Assumed: Manchester applies to preamble and sync word too.
        if not self.values[MDMCFG2] & 3:
            return b""
        return manchester(data) if self.values[MDMCFG2] & 0x08 else data


def frequency_estimate(offset_hz: int) -> int:
    """Return FREQEST for a carrier that is `offset_hz` away."""
    return max(-128, min(127, (offset_hz << 14) // _CRYSTAL_HZ)) & 0xFF


def _capacitors(channel_hz: int) -> int:
    for low, high in _BANDS_MHZ:
        if low * 1_000_000 <= channel_hz <= high * 1_000_000:
            return channel_hz // _VCO_STEP_HZ % _NO_LOCK
    return _NO_LOCK
