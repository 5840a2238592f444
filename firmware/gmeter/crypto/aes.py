"""AES-128 on whole blocks: the port's own, if it has one."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    import cryptolib

    from .soft_aes import Aes

    Cipher = cryptolib.aes | Aes

try:
    from cryptolib import aes
except ImportError:
    from .soft_aes import Aes as aes  # type: ignore[assignment]

_ECB = const(1)


def make_cipher(key: bytes) -> "Cipher":
    """One of cryptolib's can either encrypt or decrypt, whichever it is first used for."""
    return aes(key, _ECB)
