"""The keys to try on a telegram. None of them leaves the decoder."""

from collections.abc import Sequence

from gmeter_host import mbus
from gmeter_host.mbus import wired
from gmeter_host.mbus.keychange import unwrap_key

from .transport import Body

_MAX_LEARNT = 4  # A meter and default key. A refused key change leaves an older key in use.
_MAX_OWNERS = 4096
_USUAL_READINGS = (mbus.DEFAULT_AAD, "spec")  # Stored traces may be from when `spec` was default.

_Owner = mbus.Address | int  # A number is a primary address.


class Keys:
    """The keys that were given, and the user keys that key changes have carried."""

    def __init__(self, given: Sequence[bytes], aad: str | None) -> None:
        self.given = tuple(given)
        self.readings = (aad,) if aad else _USUAL_READINGS
        self._learnt: dict[_Owner, list[bytes]] = {}

    def candidates(self, body: Body) -> list[tuple[str, bytes]]:
        """Return each key to try, after a name for it."""
        owners = _owners(body) + ([*wired.ALIASES] if body.link.is_wired else [])
        learnt = dict.fromkeys(key for owner in owners for key in self._learnt.get(owner, []))
        given = [(f"key {number}", key) for number, key in enumerate(self.given, 1)]
        return given + [("the key from a key change", key) for key in learnt]

    def unwrap(self, meter: mbus.Address, change: bytes) -> int | None:
        """Return the key ID of a key change (§6.5.1), or None if no given key verifies it."""
        for default_key in self.given:
            if unwrapped := unwrap_key(meter, default_key, change):
                key_id, key = unwrapped
                if key_id == mbus.USER_KEY_ID:
                    self._learn(meter, key)
                return key_id
        return None

    def unwrap_dsmr(self, body: Body, low: bytes, high: bytes) -> bool:
        """Keep what each given key makes of it. Return whether it removes the user key."""
        user_keys = [mbus.unwrap_dsmr_key(default_key, low, high) for default_key in self.given]
        for key in filter(any, user_keys):
            for owner in _owners(body):
                self._learn(owner, key)
        return bytes(mbus.KEY_LEN) in user_keys  # Elster 4.5.3

    def _learn(self, owner: _Owner, key: bytes) -> None:
        older = [other for other in self._learnt.pop(owner, []) if other != key]
        self._learnt[owner] = [key, *older][: _MAX_LEARNT * len(self.given)]
        if len(self._learnt) > _MAX_OWNERS:
            del self._learnt[next(iter(self._learnt))]


def _owners(body: Body) -> list[_Owner]:
    return [each for each in (body.meter, body.link.primary_address) if each is not None]
