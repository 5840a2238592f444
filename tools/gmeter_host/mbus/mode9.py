"""Security mode 9: what follows the configuration word, and what the tag covers (§5.2, §6.5.3)."""

from dataclasses import dataclass
from operator import itemgetter

from .address import Address
from .ciphers import gcm_iv, gcm_seal, gcm_unseal
from .cursor import Cursor
from .errors import MalformedError, TruncatedError

CONFIGURATION = 0x2901  # Table 19. The low nibble is the key ID.
TAG_LEN = 12
MAX_COUNTER = 0xFFFF_FFFF

# §6.5.3 lists the authenticated fields without a byte order. Each reading is given as indexes
# into the transport header, which ends: configuration LSB, MSB, LenE, LenU.
_AAD_ORDERS = {
    "wire": itemgetter(-4, -3, -2, -1),
    "spec": itemgetter(-4, -3, -1, -2),
    "wire-msb": itemgetter(-3, -4, -2, -1),
    "spec-msb": itemgetter(-3, -4, -1, -2),
}
AAD_READINGS = (*_AAD_ORDERS, "header")
DEFAULT_AAD = "wire"  # As sent, which is how a gas meter maker's own decoder takes them


@dataclass(slots=True, unsafe_hash=True)
class Envelope:
    header: bytes  # From the transport layer's CI-field to LenU.
    len_e: int
    len_u: int
    counter: int
    payload: bytes  # The ciphertext and the tag.

    @property
    def ciphertext(self) -> bytes:
        return self.payload[:-TAG_LEN]

    @property
    def tag(self) -> bytes:
        return self.payload[-TAG_LEN:]

    def check_length(self) -> None:
        found, expected = len(self.payload), self.len_e + self.len_u + TAG_LEN
        if found != expected:
            error = TruncatedError if found < expected else MalformedError
            size = "1 byte" if found == 1 else f"{found} bytes"
            raise error(f"{size} of data and tag, where LenE and LenU mean {expected}")

    def open(self, key: bytes, meter: Address, aad: str) -> bytes | None:
        """Return the plaintext, or None if the tag does not match."""
        iv = gcm_iv(meter, self.counter)
        return gcm_unseal(key, iv, _associated_data(aad, self.header), self.payload, TAG_LEN)

    def matching_readings(self, key: bytes, meter: Address) -> list[str]:
        """Without data, LenE equals LenU and two readings coincide."""
        return [aad for aad in AAD_READINGS if self.open(key, meter, aad) is not None]


def read_envelope(cursor: Cursor, ci_at: int = 0) -> Envelope:
    """Go on after a transport header that starts at `ci_at` (table 20)."""
    cursor.layer = "security"
    len_e, len_u = cursor.number("LenE"), cursor.number("LenU")
    header = cursor.data[ci_at : cursor.at]
    counter = cursor.number("counter", 4, "big")
    return Envelope(header, len_e, len_u, counter, cursor.rest)


def seal_envelope(
    header: bytes, data: bytes, key: bytes, meter: Address, counter: int, aad: str
) -> bytes:
    """Return the transport header `header` with all that follows it."""
    header += bytes([len(data) & 0xFF, 0])
    sealed = gcm_seal(key, gcm_iv(meter, counter), _associated_data(aad, header), data, TAG_LEN)
    return header + counter.to_bytes(4, "big") + sealed


def _associated_data(aad: str, header: bytes) -> bytes:
    return header if aad == "header" else bytes(_AAD_ORDERS[aad](header))
