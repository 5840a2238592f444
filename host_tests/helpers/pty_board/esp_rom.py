"""An ESP32's boot loader and flash chip, after Espressif's description of the serial protocol."""

import hashlib
import struct
import zlib

_END = b"\xc0"
_SYNC, _WRITE_REG, _READ_REG, _MEM_END = 0x08, 0x09, 0x0A, 0x06
_DEFL_BEGIN, _DEFL_DATA, _MD5, _SECURITY_INFO = 0x10, 0x11, 0x13, 0x14
_CHANGE_BAUD, _ERASE_FLASH, _READ_FLASH = 0x0F, 0xD0, 0xD2
_FLASH_ID = 0x1640EF  # 4 MiB
_S3_WATCHDOG_CONFIG, _S3_WATCHDOG_LOCK = 0x60008098, 0x600080B0
# What it is, the UART's divider for a 40 MHz crystal, and the data from the flash chip
_REGISTERS = {
    "ESP32": {0x40001000: 0x00F01D83, 0x3FF40014: 347, 0x3FF42080: _FLASH_ID},
    "ESP32-S3": {0x60000014: 347, 0x60002058: _FLASH_ID},
}
_BOOTS_FROM = {"ESP32": 0x1000, "ESP32-S3": 0}


def _framed(packet):
    return _END + packet.replace(b"\xdb", b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


def _program(chip_id, text):
    content = text.ljust(-len(text) // 4 * -4, b"\0")
    checksum = 0xEF
    for byte in content:
        checksum ^= byte
    header = struct.pack("<BBBBIB3xHBHH4xB", 0xE9, 1, 2, 0x20, 0, 0xEE, chip_id, 0, 0, 399, 1)
    body = header + struct.pack("<II", 0x3FFF0000, len(content)) + content
    body += bytes(15 - len(body) % 16) + bytes([checksum])
    return body + hashlib.sha256(body).digest()


def image_for(chip, text=b"MicroPython v1.29.0 on 2026-08-24"):
    """Laid out as MicroPython's makeimg.py does it."""
    chip_id, start = {"ESP32": 0, "ESP32-S3": 9}[chip], _BOOTS_FROM[chip]
    image = _program(chip_id, b"boot loader").ljust(0x8000 - start, b"\xff") + b"\xaa\x50"
    return image.ljust(0x10000 - start, b"\xff") + _program(chip_id, text + bytes(range(256)))


class EspRom:
    """A pty has no RTS, so the first SYNC stands for the reset into the boot loader.

    An ESP32 leaves it at the first byte of text, and an S3, as on native USB, by its watchdog.
    """

    def __init__(self, chip, *, has_micropython=False):
        self.chip = chip
        self.flash = bytearray(b"\x5a" * (4 << 20))
        self.has_micropython = has_micropython
        self.needs_buttons = False
        self.fastest_baud = 921_600
        self.is_in_loader = self.was_erased = False
        self.on_change = lambda: None  # It has gone into its boot loader, or come out
        self._pending, self._is_stub, self._is_armed, self._baud = b"", False, False, 0

    def reset(self, *, holding_boot):
        self.is_in_loader = holding_boot
        if self.was_erased:
            self.has_micropython = self.flash[_BOOTS_FROM[self.chip]] == 0xE9
        self.on_change()

    def takes(self, data):
        is_sync = data.startswith(_END + bytes([0, _SYNC]))
        is_text = self.chip == "ESP32" and not self._pending and data.startswith(b"\r")
        if not self.needs_buttons and (is_text if self.is_in_loader else is_sync):
            self.reset(holding_boot=is_sync)
        return self.is_in_loader or not self.has_micropython

    def answer(self, data):
        if not self.is_in_loader:
            return b""
        self._pending += data if self._pending or _END in data else b""
        answers = b""
        while self._pending.count(_END) > 1:
            _, packet, self._pending = self._pending.split(_END, 2)
            packet = packet.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", b"\xdb")
            if len(packet) >= 8:  # Shorter ones acknowledge what was read from flash.
                answers += b"".join(map(_framed, self._command(packet[1], packet[8:])))
        return answers

    def _command(self, code, data):
        def reply(value=0, body=b"", error=0):
            status = bytes([bool(error), error]).ljust(2 if self._is_stub else 4, b"\0")
            return struct.pack("<BBHI", 1, code, len(body + status), value) + body + status

        words = struct.unpack_from(f"<{min(len(data) // 4, 4)}I", data)
        if code == _SYNC:
            self._is_stub, self._baud = False, 115_200
            return [reply(0x20120707)] * 8
        if code == _SECURITY_INFO:
            return [
                reply(error=5)
                if self.chip == "ESP32"
                else reply(body=bytes(12) + b"\x09" + bytes(7))
            ]
        if code == _READ_REG:
            return [reply(_REGISTERS[self.chip].get(words[0], 0))]
        if code == _MEM_END:
            answer, self._is_stub = reply(), True
            return [answer, b"OHAI"]
        if code == _MD5:
            return [reply(body=hashlib.md5(self.flash[words[0] :][: words[1]]).digest())]
        if code == _READ_FLASH:
            read, step = bytes(self.flash[words[0] :][: words[1]]), words[2]
            blocks = [read[at : at + step] for at in range(0, len(read), step)]
            return [reply(), *blocks, hashlib.md5(read).digest()]
        if code == _CHANGE_BAUD:
            self._baud = words[0]
        elif code == _ERASE_FLASH:
            self.flash[:], self.was_erased = b"\xff" * len(self.flash), True
        elif code == _DEFL_BEGIN:
            self._at, self._inflater = words[3], zlib.decompressobj()
        elif code == _DEFL_DATA:
            if self._baud > self.fastest_baud:
                return [reply(error=0xC1)]  # A bad checksum
            plain = self._inflater.decompress(data[16:])
            self.flash[self._at : self._at + len(plain)] = plain
            self._at += len(plain)
        elif code == _WRITE_REG and words[0] == _S3_WATCHDOG_LOCK and self._is_armed:
            self._is_armed = False
            self.reset(holding_boot=False)
        elif code == _WRITE_REG and words[0] == _S3_WATCHDOG_CONFIG:
            self._is_armed = bool(words[1] >> 31)
        return [reply()]
