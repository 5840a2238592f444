"""The TI CC1101 with a 26 MHz crystal, as SPI shows it. GDO0 and GDO2 are read in PKTSTATUS.

There is no wake-on-radio: SWOR is plain sleep. Modulations other than 2-FSK and GFSK, error
correction and the serial modes radiate a carrier and receive nothing.
"""

from . import cc1101_core as core
from . import cc1101_registers as reg
from .cc1101_core import FSTXON, IDLE, RX, RXFIFO_OVERFLOW, TX, TXFIFO_UNDERFLOW
from .cc1101_packets import FIFO_SIZE
from .chip import NEVER

_READ = 0x80
_BURST = 0x40
_PATABLE = 0x3E
_FIFO = 0x3F

# Strobes (CC p67).
_SRES = 0x30
_SFSTXON = 0x31
_SXOFF = 0x32
_SCAL = 0x33
_SRX = 0x34
_STX = 0x35
_SIDLE = 0x36
_SWOR = 0x38
_SPWD = 0x39
_SFRX = 0x3A
_SFTX = 0x3B
_SNOP = 0x3D
_DESTINATIONS = {_SFSTXON: FSTXON, _SRX: RX, _STX: TX}
_POWER_DOWNS = {_SXOFF: core.XOFF, _SWOR: core.SLEEP, _SPWD: core.SLEEP}

# Status registers (CC p92-94). PARTNUM and those for tests and wake-on-radio read 0.
_VERSION = 0x31
_FREQEST = 0x32
_LQI = 0x33
_RSSI = 0x34
_MARCSTATE = 0x35
_PKTSTATUS = 0x38
_TXBYTES = 0x3A
_RXBYTES = 0x3B

# The STATE field of the status byte. Every other state shows as idle (CC p31).
_STATUS_STATES = {
    RX: 0x10,
    TX: 0x20,
    core.TX_END: 0x20,
    FSTXON: 0x30,
    core.MANCAL: 0x40,
    core.STARTCAL: 0x40,
    core.FS_LOCK: 0x50,
    core.TXRX_SWITCH: 0x50,
    core.RXTX_SWITCH: 0x50,
    RXFIFO_OVERFLOW: 0x60,
    TXFIFO_UNDERFLOW: 0x70,
}
_NOT_READY = 0x80

_CRYSTAL_START_US = 150  # CC p30.
_PO_TIMEOUT_US = (2, 38, 150, 600)  # CC p82.
_RESET_US = 40  # Assumed.

_FREQUENCY = (reg.CHANNR, reg.FSCTRL0, reg.FREQ2, reg.FREQ1, reg.FREQ0)
_MODULATION = (reg.MDMCFG4, reg.MDMCFG3, reg.MDMCFG2, reg.DEVIATN)
_DEMODULATION = _MODULATION + (reg.SYNC1, reg.SYNC0, reg.PKTCTRL1, reg.FOCCFG, reg.BSCFG)


class Cc1101(core.Core):
    _patable_index = 0
    _power_down: int | None = None  # The state to enter when CSn rises.

    def select(self, level: int) -> None:
        super().select(level)
        if level:
            self._patable_index = 0
            if self._power_down is not None:
                self._fall_asleep(self._power_down)
        elif self._awake_us == NEVER:
            self._wake_up()

    def _fall_asleep(self, state: int) -> None:
        self._power_down = None
        self._stop_in(state)
        self._awake_us = NEVER
        if state == core.SLEEP:
            self._registers.lose_in_sleep()
            self._tx_fifo.flush()
            self._rx_fifo.flush()

    def _wake_up(self) -> None:
        config = self._values[reg.MCSM0]
        crystal_us = 0 if config & 1 else _CRYSTAL_START_US
        self._awake_us = self._now_us + max(crystal_us, _PO_TIMEOUT_US[config >> 2 & 3])
        self._stop_in(IDLE)

    def _exchange(self, byte: int) -> int:
        header = self._header
        if header < 0:
            return self._take_header(byte)
        address = header & 0x3F
        if not header & _BURST or _SRES <= address < _PATABLE:
            self._header = -1
        elif address <= reg.TEST0:
            self._header = header + 1
        if header & _READ:
            return self._read(address)
        status = self._status(header)
        self._write(address, byte)
        return status

    def _take_header(self, header: int) -> int:
        address = header & 0x3F
        status = self._status(header)
        if self._now_us < self._awake_us:
            if header & 0x7F != _SNOP:
                self._fault("SPI access before the chip was ready")
            return status | _NOT_READY
        if _SRES <= address < _PATABLE and not header & _BURST:
            self._strobe(address)
        else:
            self._header = header
        return status

    def _status(self, header: int) -> int:
        count = len(self._rx_fifo.data) if header & _READ else FIFO_SIZE - len(self._tx_fifo.data)
        return _STATUS_STATES.get(self._state, 0) | (count if count < 15 else 15)

    def _read(self, address: int) -> int:
        if address == _FIFO:
            return self._rx_fifo.read(bool(self._receiver and self._receiver.expects_payload()))
        if address == _PATABLE:
            return self._registers.patable[self._next_patable_index()]
        return self._values[address] if address <= reg.TEST0 else self._read_status(address)

    def _read_status(self, address: int) -> int:
        if address == _TXBYTES:
            return len(self._tx_fifo.data) | (0x80 if self._tx_fifo.underflowed else 0)
        if address == _RXBYTES:
            return len(self._rx_fifo.data) | (0x80 if self._rx_fifo.overflowed else 0)
        if address == _MARCSTATE:
            return self._state
        if address == _PKTSTATUS:
            return self._packet_status()
        if address == _RSSI:
            if self._target == RX and not self._has_rssi():
                self._fault("RSSI read before it was valid")
            return self._rssi_value()
        others = {_VERSION: 0x14, _FREQEST: self._frequency_estimate, _LQI: self._quality}
        return others.get(address, 0)

    def _write(self, address: int, value: int) -> None:
        if address == _FIFO:
            self._tx_fifo.write(value, self._registers.tx_threshold())
        elif address == _PATABLE:
            self._registers.patable[self._next_patable_index()] = value
        elif address <= reg.TEST0 and value != self._values[address]:
            self._values[address] = value
            if self._state != IDLE:
                self._on_setting_changed(address)

    def _on_setting_changed(self, address: int) -> None:
        if address in _FREQUENCY:
            self._disturb_frequency()
        elif self._sender and address in _MODULATION:
            self._fault("modulation changed during a transmission")
            self._sender.modulator.spoil(self._now_us)
        elif self._demodulator and not self._receiver and address in _DEMODULATION:
            self._start_receiver()

    def _next_patable_index(self) -> int:
        index = self._patable_index
        self._patable_index = (index + 1) % 8
        return index

    def _strobe(self, strobe: int) -> None:
        if strobe == _SRES:
            self._halt()
            self._reset()
            self._power_down = None
            self._awake_us = self._now_us + _RESET_US
        elif not self._jammed and not self._obey(strobe):
            self._fault(f"strobe {strobe:02X} ignored in state {self._state:02X}")

    def _obey(self, strobe: int) -> bool:
        """Carry out a strobe, and return whether the state allowed it (CC p32-33, p52)."""
        state = self._state
        if strobe in _DESTINATIONS:
            destination = _DESTINATIONS[strobe]
            if destination == self._target:
                return True
            if state not in (IDLE, FSTXON, RX) and (state, destination) != (TX, RX):
                return False
            if state != RX or self._is_channel_clear():
                self._go_to(destination)
        elif strobe == _SIDLE:
            if state != core.TX_END:
                self._go_to(IDLE)
        elif strobe in (_SFRX, _SFTX):
            if state not in (IDLE, RXFIFO_OVERFLOW, TXFIFO_UNDERFLOW):
                return False
            (self._rx_fifo if strobe == _SFRX else self._tx_fifo).flush()
            if state == (RXFIFO_OVERFLOW if strobe == _SFRX else TXFIFO_UNDERFLOW):
                self._stop_in(IDLE)
        elif strobe == _SCAL or strobe in _POWER_DOWNS:
            if state != IDLE:
                return False
            if strobe == _SCAL:
                self._calibrate_manually()
            else:
                self._power_down = _POWER_DOWNS[strobe]
        return True

    def _packet_status(self) -> int:
        bits = (
            (0x40, self._senses_carrier()),
            (0x20, self._has_preamble()),
            (0x10, self._is_channel_clear()),
            (0x08, self._receiver is not None),
            (0x04, self._signal(self._values[reg.IOCFG2] & 0x3F)),
            (0x01, self._signal(self._values[reg.IOCFG0] & 0x3F)),
        )
        return self._quality & 0x80 | sum([mask for mask, is_set in bits if is_set])

    def _has_preamble(self) -> bool:
        if not self._demodulator:
            return False
        return self._values[reg.PKTCTRL1] < 0x20 or self._demodulator.preamble_us <= self._now_us

    def _signal(self, code: int) -> bool:
        """Return what a GDO pin carries, before inversion (CC p62)."""
        if code <= 0x05:
            return self._fifo_signal(code)
        if code == 0x06:
            return self._sender.in_packet() if self._sender else self._receiver is not None
        if code == 0x07:
            return self._rx_fifo.has_good_packet
        if code == 0x08:
            return self._has_preamble()
        if code == 0x09:
            return self._is_channel_clear()
        if code == 0x0A:
            return self._locked
        if code == 0x0E:
            return self._senses_carrier()
        if code == 0x0F:
            return self._quality >= 0x80
        if code in (0x29, 0x2B):
            return (self._now_us < self._awake_us) == (code == 0x29)
        # Every clock output runs at the slowest rate, 26 MHz / 192.
        return code >= 0x30 and self._now_us * 26 // 96 % 2 == 1

    def _fifo_signal(self, code: int) -> bool:
        rx, tx = self._rx_fifo, self._tx_fifo
        if code == 0x00:
            return len(rx.data) >= self._registers.rx_threshold()
        if code == 0x01:
            return rx.needs_draining
        if code <= 0x03:
            return len(tx.data) >= self._registers.tx_threshold() and (code == 0x02 or tx.was_full)
        return rx.overflowed if code == 0x04 else tx.underflowed
