"""The Semtech SX1262 in GFSK, as its pins show it: SPI, reset and BUSY. DIO1 is not wired.

Packets have a fixed length, and no address, CRC or whitening. Sleep, LoRa and the test modes are
left out, and asking for what is left out is a fault. Assumed: a faulty command does nothing.
"""

from ..air import Air
from . import rf_path
from . import sx1262_settings as cmd
from .chip import NEVER
from .sx1262_core import BAD_COMMAND, FS, NO_NEWS, RX, STDBY_RC, STDBY_XOSC, TIMEOUT, TX, Core

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RESET_PULSE_US = 100  # DS p51.

# The opcodes that `sx1262_settings` does not have (DS p63-65)
_CLEAR_IRQ = 0x02
_CLEAR_ERRORS = 0x07
_WRITE_REGISTER = 0x0D
_WRITE_BUFFER = 0x0E
_GET_PACKET_TYPE = 0x11
_GET_IRQ = 0x12
_GET_BUFFER_STATUS = 0x13
_GET_PACKET_STATUS = 0x14
_GET_RSSI = 0x15
_GET_ERRORS = 0x17
_READ_REGISTER = 0x1D
_READ_BUFFER = 0x1E
_STANDBY = 0x80
_RX = 0x82
_TX = 0x83
_CALIBRATE = 0x89
_CALIBRATE_IMAGE = 0x98
_GET_STATUS = 0xC0
_FS = 0xC1

# How many bytes of a read come before its data
_READS = {
    _GET_PACKET_TYPE: 2,
    _GET_IRQ: 2,
    _GET_BUFFER_STATUS: 2,
    _GET_PACKET_STATUS: 2,
    _GET_RSSI: 2,
    _GET_ERRORS: 2,
    _GET_STATUS: 2,
    _READ_BUFFER: 3,
    _READ_REGISTER: 4,
}
# The number of parameters, and the last mode in which the command may come (DS p58, p77, p85).
# Assumed: FS does as well as standby, and the TCXO and the image want STDBY_RC. A buffer that
# changes during TX is not modelled.
_WRITES = {
    _CLEAR_IRQ: (2, TX),
    _CLEAR_ERRORS: (2, TX),
    _WRITE_REGISTER: (3, TX),
    _WRITE_BUFFER: (2, RX),
    _STANDBY: (1, TX),
    _FS: (0, TX),
    _RX: (3, TX),
    _TX: (3, TX),
    _CALIBRATE: (1, STDBY_RC),
    _CALIBRATE_IMAGE: (2, STDBY_RC),
    cmd.PACKET_TYPE: (1, STDBY_RC),
    cmd.REGULATOR: (1, STDBY_RC),
    cmd.TCXO: (4, STDBY_RC),
    cmd.FREQUENCY: (4, FS),
    cmd.MODULATION: (8, FS),
    cmd.PACKET: (9, FS),
    cmd.TX_PARAMS: (2, FS),
    cmd.BASES: (2, FS),
    cmd.PA_CONFIG: (4, FS),
    cmd.RF_SWITCH: (1, FS),
    cmd.FALLBACK: (1, TX),
    cmd.IRQ_MASKS: (8, TX),
}
_NEED_PACKET_TYPE = (cmd.FREQUENCY, cmd.MODULATION, cmd.TX_PARAMS, cmd.BASES)  # DS p64-65, p103.
_MODE_NAMES = {STDBY_XOSC: "STDBY_XOSC", FS: "FS", RX: "RX", TX: "TX"}


class Sx1262(Core):
    """The simulator's `chip` option holds these keywords:

    tcxo_volts  The least that the TCXO on DIO3 needs, or None for a board with a crystal.
    tcxo_us     How long the TCXO takes to start. The default is assumed.
    busy_us     How long BUSY is high where the data sheet has no time: after a command that
                configures, and unasked at a sync word and at a packet's end. Also assumed.
    amplifier   "gc1109" or "kct8103l", before the antenna. They add 11 and 13 dB to what is
                sent, and 17 and 21 dB to the RSSI.

    Its `wiring` option has "cs", "reset" and "busy", and those of these that the board has:

    vext              Must be low.
    rx_enable         Must be high to receive.
    amplifier_power   Must be high,
    amplifier_enable  and this must rise 1 ms or more later. A KCT8103L's is pulled up, and as an
                      input reads high from then on.
    amplifier_tx      High to send, low to receive. Otherwise a GC1109 is deaf and sends without
                      gain, and a KCT8103L is mute and receives without gain.

    DIO2 always works the antenna switch.
    """

    inputs = ("reset", "busy") + rf_path.PINS

    def __init__(
        self,
        air: Air,
        random_byte: "Callable[[], int]",
        crystal_ppm: int = 0,
        tcxo_volts: float | None = 1.8,
        tcxo_us: int = 2_000,
        busy_us: int = 50,
        amplifier: str | None = None,
    ) -> None:
        self._tcxo_volts, self._tcxo_us, self._busy_us = tcxo_volts, tcxo_us, busy_us
        self._path = rf_path.RfPath(amplifier, self._fault)
        self._reset_low_us = NEVER
        self._command = bytearray()
        self._answer = b""
        self._was_seen_ready = self._is_early = False
        super().__init__(air, random_byte, crystal_ppm)

    def sense(self, name: str) -> int:
        """Read one of `inputs`."""
        if name != "busy":
            return int(self._path.is_pulled_up(name, self._now_us))
        self._was_seen_ready = self._now_us >= self._ready_us
        return int(not self._was_seen_ready)

    def drive(self, name: str, level: int | None) -> None:
        """Set one of `inputs`. None is a pin that is wired, but not driven."""
        if name in rf_path.PINS:
            self._path.drive(name, level, self._now_us)
            self._on_path_changed()
        elif level is None:
            return
        elif name == "busy":
            self._fault("BUSY driven as an output (DS p53)")
        elif not level:
            self._reset_low_us = min(self._reset_low_us, self._now_us)
            self._ready_us, self._was_seen_ready = NEVER, False
            self._halt()
        elif self._reset_low_us != NEVER:
            if self._now_us - self._reset_low_us < _RESET_PULSE_US:  # Assumed: it then hangs.
                self._fault("reset pulse too short (DS p51)")
            else:
                self._reset()
            self._reset_low_us = NEVER

    def select(self, level: int) -> None:
        self._selected = not level
        if not level:
            # No host can help it if BUSY rises unasked between its look and its command.
            self._is_early = self._now_us < self._ready_us and not self._was_seen_ready
        elif self._command:
            command, self._command = bytes(self._command), bytearray()
            self._was_seen_ready = False
            if command[0] not in _READS:
                self._write(command[0], command[1:])

    def _on_path_changed(self) -> None:
        if self._modulator and self._path.gain_db(True) != self._gain_db:
            self._fault("the RF path changed during a transmission")
            self._modulator.spoil(self._now_us)
        elif self._demodulator:
            gain_db = self._path.gain_db(False, complain=False) + self._registers.switch_db()
            if gain_db != self._gain_db:
                self._gain_db = gain_db
                self._search_anew()

    def _exchange(self, byte: int) -> int:
        if self._is_early:
            self._fault("command while BUSY is high (DS p51)")
            return 0
        command = self._command
        command.append(byte)
        opcode = command[0]
        at = len(command) - 1 - _READS.get(opcode, NEVER)
        if at < 0:
            return self._mode << 4 | self._news << 1
        if opcode == _READ_BUFFER:  # Assumed: it wraps as a write does.
            return self._buffer[command[1] + at & 0xFF]
        if opcode == _READ_REGISTER:
            return self._values.get((command[1] << 8 | command[2]) + at, 0)
        if not at:
            self._answer = self._read(opcode)
        return self._answer[at] if at < len(self._answer) else 0

    def _read(self, opcode: int) -> bytes:
        if opcode == _GET_IRQ:
            if self._now_us >= self._stray_timeout_us and not self._demodulator:
                self._fault("the timer was not stopped after RX with a timeout (DS p106)")
                self._raise(TIMEOUT)
                self._stray_timeout_us = NEVER
            return self._irq.to_bytes(2, "big")
        if opcode == _GET_RSSI:
            if self._demodulator and self._now_us >= self._rssi.valid_us:
                return bytes((self._level(),))
            self._fault("RSSI read outside RX (DS p65), or in its first 500 us (assumed)")
            return b"\xff"
        if opcode == _GET_ERRORS:
            return self._errors.to_bytes(2, "big")
        if opcode == _GET_PACKET_STATUS:
            return bytes(self._packet_status)
        return bytes(self._buffer_status) if opcode == _GET_BUFFER_STATUS else b""

    def _write(self, opcode: int, data: bytes) -> None:
        count, last_mode = _WRITES.get(opcode, (-1, TX))
        has_block = opcode in (_WRITE_REGISTER, _WRITE_BUFFER)
        self._news = NO_NEWS
        if count < 0:
            self._refuse(f"command {opcode:02X} is unknown, or not modelled", BAD_COMMAND)
        elif len(data) < count or (len(data) > count and not has_block):
            self._refuse(f"command {opcode:02X} with {len(data)} parameters (DS p62)", BAD_COMMAND)
        elif self._mode > last_mode:
            self._refuse(f"command {opcode:02X} in {_MODE_NAMES[self._mode]} (DS p58, p77, p85)")
        elif opcode == _STANDBY:
            self._enter(STDBY_XOSC if data[0] else STDBY_RC)
            return
        elif opcode in (_FS, _RX, _TX):
            self._enter(FS if opcode == _FS else RX if opcode == _RX else TX, data)
            return
        else:
            self._configure(opcode, data)
        self._stay_busy(self._busy_us)

    def _configure(self, opcode: int, data: bytes) -> None:
        if opcode == _WRITE_REGISTER:
            for address, value in enumerate(data[2:], cmd.number(data[:2])):
                self._write_register(address, value)
        elif opcode == _WRITE_BUFFER:
            for at, value in enumerate(data[1:], data[0]):
                self._buffer[at & 0xFF] = value
        elif opcode == _CLEAR_IRQ:
            self._irq &= ~cmd.number(data)
        elif opcode == _CLEAR_ERRORS:
            self._errors = 0
        elif opcode == _CALIBRATE:
            self._calibrate(data[0] & 0x7F)
        elif opcode == _CALIBRATE_IMAGE:
            self._calibrate_image(data)
        else:
            self._keep(opcode, data)

    def _write_register(self, address: int, value: int) -> None:
        if address == cmd.WHITENING and value >> 1:
            self._refuse("the top 7 bits of register 06B8 must not change (DS p66)")
            return
        self._values[address] = value
        if address == cmd.PAYLOAD_LENGTH:
            self._tx_length, self._length_was_written = value, True
            if self._modulator:
                self._fault("register 06BB written during a transmission")
                self._modulator.spoil(self._now_us)
        elif address == cmd.RTC_CONTROL and not value:
            self._stray_timeout_us = NEVER

    def _keep(self, opcode: int, data: bytes) -> None:
        kept = self._kept
        trouble = cmd.refusal(opcode, data)
        if opcode in _NEED_PACKET_TYPE and cmd.PACKET_TYPE not in kept:
            trouble = "it must come after SetPacketType (DS p103)"
        elif opcode == cmd.PACKET and cmd.MODULATION not in kept:
            trouble = "it must come after SetModulationParams (DS p103)"
        if trouble:
            self._refuse(f"command {opcode:02X}: {trouble}")
            return
        if opcode == cmd.PACKET_TYPE:  # DS p85.
            kept.pop(cmd.MODULATION, None)
        if opcode in (cmd.PACKET_TYPE, cmd.MODULATION):  # DS p103.
            kept.pop(cmd.PACKET, None)
        elif opcode == cmd.PACKET:
            self._tx_length = data[6]
            if not self._length_was_written:  # Assumed: after that, a reception ignores this.
                self._values[cmd.PAYLOAD_LENGTH] = data[6]
        kept[opcode] = data
