"""Build a message in security mode 0, 4, 5, 7 or 10, for a wired or a wireless frame to carry."""

from dataclasses import KW_ONLY, dataclass, replace

from . import ciphers
from .address import Address
from .afl import CMAC_LENS, MCL_CMAC_8, MCL_COUNTER, Fragment
from .headers import CLOCK_TIME
from .records import FILLER
from .transport import COUNTER_FOLLOWS, LAYOUTS, Transport

CHECK_BYTES = {4: CLOCK_TIME, 5: FILLER * 2, 7: FILLER * 2}  # How the plaintext starts, by mode.
MAX_BLOCKS = 0x0F  # Also stands for all there are, as MAX_CCM_LEN does.
MAX_CCM_LEN = 0xFF

_EXTENSIONS = {7: b"\x10", 10: b"\x10\x01"}  # A derived key with ID 0; a tag of 8 bytes.
_CCM_TAG_LEN = 8


@dataclass(frozen=True, slots=True)
class Message:
    """Modes 5 and 7 put 2F 2F before `data`. In mode 4 it should start with the sender's clock."""

    ci: int
    meter: Address | None = None  # For a long header, and for modes 5, 7 and 10.
    access: int = 0
    data: bytes = b""
    mode: int = 0
    counter: int = 0  # For modes 7 and 10.
    _: KW_ONLY
    status: int = 0
    flags: int = 0  # Further bits of the configuration word.
    unencrypted: bytes = b""  # Follows the encrypted blocks.

    def seal(self, key: bytes | None = None) -> bytes:
        """Return a frame's payload. Only mode 7 has an AFL."""
        mac_key = None
        if self.mode and key is None:
            raise ValueError(f"security mode {self.mode} needs a key")
        if key and self.mode in _EXTENSIONS:
            to_meter = LAYOUTS[self.ci].to_meter
            key, mac_key = ciphers.derive_keys(key, self._address, self.counter, to_meter)
        data = self._encrypted(key) if key and self.mode else bytes(self._header(0)) + self.data
        data += self.unencrypted
        if mac_key is None or self.mode != 7:
            return data
        fields = {
            "MCL": bytes([MCL_COUNTER | MCL_CMAC_8]),
            "MCR": self.counter.to_bytes(4, "little"),
        }
        mac = ciphers.cmac(mac_key, Fragment(fields, data).authenticated)
        return bytes(Fragment(fields | {"MAC": mac[: CMAC_LENS[MCL_CMAC_8]]}, data))

    def _encrypted(self, key: bytes) -> bytes:
        if self.mode == 10:
            return self._ccm(key)
        if self.mode not in CHECK_BYTES:
            raise ValueError(f"security mode {self.mode} is not one of 0, 4, 5, 7 and 10")
        plain = self.data if self.mode == 4 else CHECK_BYTES[self.mode] + self.data
        plain += FILLER * (-len(plain) % ciphers.BLOCK_LEN)
        blocks = min(len(plain) // ciphers.BLOCK_LEN, MAX_BLOCKS)
        if blocks == MAX_BLOCKS and self.unencrypted:
            raise ValueError(f"an unencrypted part can follow at most {MAX_BLOCKS - 1} blocks")
        iv = ciphers.mode_5_iv(self._address, self.access) if self.mode == 5 else ciphers.ZERO_IV
        return bytes(self._header(blocks << 4)) + ciphers.cbc_encrypt(key, iv, plain)

    def _ccm(self, key: bytes) -> bytes:
        if self.unencrypted:
            raise ValueError("security mode 10 is built without an unencrypted part")
        header = self._header(COUNTER_FOLLOWS | min(len(self.data), MAX_CCM_LEN))
        nonce = ciphers.ccm_nonce(self._address, self.counter)
        sealed = ciphers.ccm_seal(key, nonce, header.associated_data, self.data, _CCM_TAG_LEN)
        return bytes(replace(header, counter=self.counter)) + sealed

    def _header(self, bits: int) -> Transport:
        if self.ci not in LAYOUTS or (self.mode and LAYOUTS[self.ci].header == "no"):
            raise ValueError(f"CI-field {self.ci:02X}h has no header for security mode {self.mode}")
        address = self._address if LAYOUTS[self.ci].header == "long" else None
        configuration = self.mode << 8 | bits | self.flags
        extension = _EXTENSIONS.get(self.mode, b"")
        return Transport(self.ci, address, self.access, self.status, configuration, extension)

    @property
    def _address(self) -> Address:
        if self.meter is None:
            raise ValueError("this message needs the meter's address")
        return self.meter
