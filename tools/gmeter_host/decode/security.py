"""From a telegram's body to its application data. No key, and no guess at a plaintext, leaves."""

from collections.abc import Callable, Sequence

from gmeter_host import mbus
from gmeter_host.mbus.security import TAG_LEN, associated_data, initialisation_vector, seal, unseal

from . import names
from .headers import Body
from .model import Decoded, UnsupportedError, WrongAadError, count

KEY_TAG_LEN = 8
_MAX_LEARNT = 4  # A meter. A refused key change leaves an older key in use.


class Keys:
    """The keys that were given, and the user keys that verified key changes have carried."""

    def __init__(self, given: Sequence[bytes], aad: str) -> None:
        if aad not in mbus.AAD_READINGS:
            raise ValueError(f"aad must be one of {', '.join(mbus.AAD_READINGS)}, not {aad!r}")
        if any(len(key) != mbus.KEY_LEN for key in given):
            raise ValueError(f"a key has {mbus.KEY_LEN} bytes")
        self.given = tuple(given)
        self.aad = aad
        self._learnt: dict[mbus.Address, list[bytes]] = {}

    def candidates(self, meter: mbus.Address) -> list[tuple[str, bytes]]:
        """Return each key to try, after a name for it."""
        given = [(f"key {number}", key) for number, key in enumerate(self.given, 1)]
        return given + [("the key from a key change", key) for key in self._learnt.get(meter, [])]

    def unwrap(self, meter: mbus.Address, kcc: int, sealed: bytes) -> int | None:
        """Return the key ID of a key change (§6.5.1), or None if no given key verifies it."""
        iv = initialisation_vector(meter, kcc)
        for default_key in self.given:
            # GCM encrypts and decrypts alike, and sealing the result again gives the tag to expect.
            plain = seal(default_key, iv, b"", sealed[:-KEY_TAG_LEN], tag_len=0)
            if seal(default_key, iv, b"", plain, KEY_TAG_LEN) == sealed:
                key_id, key = plain[0], plain[2:]
                if key_id == mbus.USER_KEY_ID and len(key) == mbus.KEY_LEN:
                    older = [other for other in self._learnt.get(meter, []) if other != key]
                    self._learnt[meter] = [key, *older][:_MAX_LEARNT]
                return key_id
        return None


def application_data(body: Body, keys: Keys, decoded: Decoded) -> bytes:
    if body.mode not in _MODES:
        decoded.add("security", "encrypted", body.data, f"{count(len(body.data))}, not decrypted")
        raise UnsupportedError(f"{names.security_mode(body.mode)}; only modes 0 and 9 are read")
    return _MODES[body.mode](body, keys, decoded)


def _mode_0(body: Body, keys: Keys, decoded: Decoded) -> bytes:
    return body.data


def _mode_9(body: Body, keys: Keys, decoded: Decoded) -> bytes:
    ciphertext, tag = body.data[:-TAG_LEN], body.data[-TAG_LEN:]
    if ciphertext:
        decoded.add("security", "ciphertext", ciphertext, count(len(ciphertext)))
    candidates = keys.candidates(body.meter)
    if not candidates:
        decoded.add("security", "tag", tag, "not checked")
        raise mbus.NoKeyError("the telegram is encrypted in security mode 9")
    iv = initialisation_vector(body.meter, body.counter)

    def attempt(key: bytes, reading: str) -> bytes | None:
        return unseal(key, iv, associated_data(reading, body.transport_header), body.data)

    for name, key in candidates:
        if (data := attempt(key, keys.aad)) is not None:
            decoded.add("security", "tag", tag, f"matches {name}, with aad={keys.aad}")
            decoded.verified = True
            return data
    decoded.add("security", "tag", tag, "does not match")
    for _, key in candidates:
        # Without data, LenE equals LenU and two readings coincide.
        if others := [f"aad={r}" for r in mbus.AAD_READINGS if attempt(key, r) is not None]:
            raise WrongAadError(
                f"the tag fails with aad={keys.aad}, but matches with {' or '.join(others)}"
            )
    doubt = "" if decoded.verified else "; without CRCs, damage looks the same"
    raise mbus.WrongKeyError(f"the tag matches under no reading of the associated data{doubt}")


_MODES: dict[int, Callable[[Body, Keys, Decoded], bytes]] = {0: _mode_0, 9: _mode_9}
