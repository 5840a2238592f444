"""What an SX1262 keeps of its commands and registers, and the physical values that they mean."""

from .chip import signed, with_crystal_error
from .demodulator import Tuning, chip_string, extra_noise_db
from .rf_path import BLOCKED_DB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .chip import Fault

# The commands whose parameters are kept (DS p63-65)
IRQ_MASKS = 0x08
FREQUENCY = 0x86
PACKET_TYPE = 0x8A
MODULATION = 0x8B
PACKET = 0x8C
TX_PARAMS = 0x8E
BASES = 0x8F
FALLBACK = 0x93
PA_CONFIG = 0x95
REGULATOR = 0x96
TCXO = 0x97
RF_SWITCH = 0x9D

# Registers (DS p66-68). The first two are known only from the code of Semtech's AN1200.53.
PAYLOAD_LENGTH = 0x06BB
RX_POINTER = 0x0803
WHITENING = 0x06B8
RTC_CONTROL = 0x0902
_VERSION = 0x0320  # Known only from RadioLib.
_SYNC_WORD = 0x06C0
_TX_MODULATION = 0x0889
_RX_GAIN = 0x08AC
_TX_CLAMP = 0x08D8

_RESET = {WHITENING: 0x01, _TX_MODULATION: 0x01, _RX_GAIN: 0x94, _TX_CLAMP: 0xC8, RX_POINTER: 0xA5}
_CRYSTAL_HZ = 32_000_000
_RAMP_US = (10, 20, 40, 80, 200, 800, 1700, 3400)  # DS p86.
_TCXO_VOLTS = (1.6, 1.7, 1.8, 2.2, 2.4, 2.7, 3.0, 3.3)  # DS p84.
_PA_DBM = {(4, 7): 22, (3, 5): 20, (2, 3): 17, (2, 2): 14}  # By paDutyCycle and hpMax (DS p79).
_CLAMP_LOSS_DB = 6  # DS p105.
# The full width by the code's low three bits, and then by the next two (DS p88).
_WIDTHS_HZ = (
    (467_000, 373_600, 312_000),
    (234_300, 187_200, 156_200),
    (117_300, 93_800, 78_200),
    (58_600, 46_900, 39_000),
    (29_300, 23_400, 19_500),
    (14_600, 11_700, 9_700),
    (7_300, 5_800, 4_800),
)
_SENSITIVITY_DBM = -111  # DS p19 has -109 with boosted gain in 160 kHz, and 3 dB less without.
_POWER_SAVING_LOSS_DB = 3
_RATE_TOLERANCE_PPM = 25_000  # Assumed.


def refusal(opcode: int, data: bytes) -> str:
    """Return what is wrong with a command's parameters, if anything."""
    if opcode == PACKET_TYPE and data[0]:
        return "only GFSK is modelled"
    if opcode == MODULATION:
        if not 3413 <= number(data[:3]) <= 1_706_667:
            return "bit rate outside 0.6 to 300 kb/s (DS p87)"
        if not (data[4] & 7 and 1 <= data[4] >> 3 <= 3):
            return "no such bandwidth (DS p88)"
    if opcode == PACKET:
        if number(data[:2]) < 8 or data[2] not in (0, 4, 5, 6, 7) or data[3] > 64:
            return "no such length of preamble, detector or sync word (DS p45, p90-91)"
        if data[4] or data[5] or data[7] != 1 or data[8]:
            return "only fixed length without address, whitening and CRC (01, DS p92) is modelled"
    if opcode == PA_CONFIG and ((data[0], data[1]) not in _PA_DBM or data[2:] != b"\x00\x01"):
        return "not one of the SX1262's PA settings (DS p79)"
    if opcode == TX_PARAMS and not (-9 <= signed(data[0], 8) <= 22 and data[1] < 8):
        return "no such power or ramp time (DS p86)"
    if opcode == FALLBACK and data[0] not in (0x20, 0x30, 0x40):
        return "no such fallback mode (DS p79)"
    if opcode == TCXO and data[0] > 7:
        return "no such TCXO voltage (DS p84)"
    return ""


def number(data: "bytes | bytearray") -> int:
    return int.from_bytes(data, "big")


def steps_us(data: bytes) -> int:
    """Timeouts and the TCXO's delay count in steps of 15.625 us (DS p71, p84)."""
    return number(data) * 125 // 8


class Settings:
    def __init__(self, crystal_ppm: int, fault: "Fault") -> None:
        self.kept = {IRQ_MASKS: bytes(8), BASES: bytes(2), FALLBACK: b"\x20", RF_SWITCH: b"\x00"}
        self.kept[TX_PARAMS] = b"\x0e\x02"  # DS p86. Assumed: the ramp.
        self.values = dict(_RESET)  # Any other register reads 0 until it is written.
        self.values.update(enumerate(b"SX1261 V2D 2D02", _VERSION))
        self._crystal_ppm = crystal_ppm
        self._fault = fault

    def read(self, address: int, count: int) -> bytes:
        return bytes([self.values.get(at, 0) for at in range(address, address + count)])

    def carrier_hz(self) -> int:
        return self._steps_hz(self.kept[FREQUENCY])

    def chip_rate(self) -> int:
        divider = number(self.kept[MODULATION][:3])
        return (32 * with_crystal_error(_CRYSTAL_HZ, self._crystal_ppm) + divider // 2) // divider

    def deviation_hz(self) -> int:
        return self._steps_hz(self.kept[MODULATION][5:])

    def ramp_us(self) -> int:
        return _RAMP_US[self.kept[TX_PARAMS][1]]

    def tcxo_volts(self) -> float:
        return _TCXO_VOLTS[self.kept[TCXO][0]] if TCXO in self.kept else 0

    def power_dbm(self) -> int:
        """Return the power after the antenna switch. Assumed: any PA size follows dB for dB."""
        power_dbm = signed(self.kept[TX_PARAMS][0], 8)
        config = self.kept.get(PA_CONFIG)
        if not config:
            self._fault("transmitting on the SX1261's PA, for want of SetPaConfig (DS p86)")
            return power_dbm + BLOCKED_DB
        if self.values[_TX_CLAMP] & 0x1E != 0x1E:
            self._fault("transmitting without bits 4-1 of register 08D8 (DS p106)")
            power_dbm -= _CLAMP_LOSS_DB
        return power_dbm + _PA_DBM[config[0], config[1]] - 22 + self.switch_db()

    def switch_db(self) -> int:
        if self.kept[RF_SWITCH][0]:
            return 0
        self._fault("DIO2 does not work the antenna switch (DS p83)")
        return BLOCKED_DB

    def header(self) -> bytes | None:
        """Return the preamble and the sync word to send, or None if the packet will be spoilt."""
        packet = self.kept[PACKET]
        if not self.values[_TX_MODULATION] & 0x04:
            self._fault("transmitting without bit 2 of register 0889 (DS p105)")
        elif packet[1] % 8 or packet[3] % 8:
            self._fault("sending part of a byte of preamble or sync word is not modelled")
        else:
            return b"\x55" * (number(packet[:2]) // 8) + self.read(_SYNC_WORD, packet[3] // 8)
        return None

    def tuning(self, loss_db: int) -> Tuning:
        code, packet = self.kept[MODULATION][4], self.kept[PACKET]
        half_width_hz = _WIDTHS_HZ[(code & 7) - 1][(code >> 3) - 1] // 2
        tuning = Tuning(self.carrier_hz(), half_width_hz, self.chip_rate())
        tuning.rate_tolerance_ppm = _RATE_TOLERANCE_PPM
        tuning.sync = chip_string(self.read(_SYNC_WORD, 8))[: packet[3]]
        tuning.preamble_chips = 8 * (packet[2] - 3) if packet[2] else 0
        loss_db += 0 if self.values[_RX_GAIN] == 0x96 else _POWER_SAVING_LOSS_DB
        tuning.min_level_dbm = _SENSITIVITY_DBM + extra_noise_db(half_width_hz) + loss_db
        if packet[2] and tuning.preamble_chips >= packet[3]:
            self._fault("preamble detector not shorter than the sync word (DS p45)")
            tuning.min_level_dbm = 1_000
        return tuning

    def _steps_hz(self, data: bytes) -> int:
        return with_crystal_error((number(data) * _CRYSTAL_HZ + (1 << 24)) >> 25, self._crystal_ppm)
