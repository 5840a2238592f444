"""The user key and the invocation counter, from the E-meter's side (§5.4, §6.5)."""

from collections import defaultdict
from dataclasses import dataclass, replace

from gmeter_host import mbus

from .heard import is_answer

_NO_KEY = bytes(mbus.KEY_LEN)  # §6.4: an all-zero user key means mode 0.
_MAX_COUNTER_STEP = 100


@dataclass(slots=True)
class Opened:
    data: bytes
    key_changed: bool  # It came under a key that was on offer, which is now in use.
    counter_fault: str | None  # The telegram is accepted all the same, with event 134.


class Keyring:
    def __init__(self, aad: str) -> None:
        self._aad = aad
        self._key = _NO_KEY
        self._offered: list[bytes] = []  # Sent but not yet seen in use, newest first.
        self._last_counter = 0
        self._last_telegram: mbus.Telegram | None = None
        # Our own counters, by key. The gas meter's can go back, and so can its key.
        self._spent: defaultdict[bytes, set[int]] = defaultdict(set)

    @property
    def has_key(self) -> bool:
        return self._key != _NO_KEY

    @property
    def can_seal(self) -> bool:
        return self.has_key and self._next_counter() <= mbus.MAX_COUNTER

    def uses(self, key: bytes) -> bool:
        return key == self._key and key not in self._offered

    def recall(self, key: bytes, counter: int) -> None:
        self._key, self._last_counter = key, counter

    def offer(self, key: bytes) -> None:
        """Expect the gas meter to use `key` from any frame on."""
        self.withdraw(key)
        self._offered.insert(0, key)

    def withdraw(self, key: bytes) -> None:
        self._offered = [other for other in self._offered if other != key]

    def open(self, telegram: mbus.Telegram) -> Opened:
        """Read a telegram under the keys on offer, then under the one in use."""
        key, data = self._try_keys(telegram)
        key_changed = key in self._offered
        if key_changed:
            # The gas meter cannot go back to an earlier offer, whose KCC is lower.
            del self._offered[self._offered.index(key) :]
        if key != self._key:
            self._key, self._last_counter = key, 0
        return Opened(data, key_changed, self._adopt_counter(telegram))

    def seal(self, header: mbus.Header, data: bytes) -> bytes:
        """Return a mode 9 telegram. Even a repetition takes a new counter: its RSSI may differ."""
        counter = self._next_counter()
        self._spent[self._key].add(counter)
        return mbus.build_telegram(replace(header, counter=counter), data, self._key, self._aad)

    def _next_counter(self) -> int:
        counter = self._last_counter + 1
        while counter in self._spent[self._key]:
            counter += 1
        return counter

    def _try_keys(self, telegram: mbus.Telegram) -> tuple[bytes, bytes]:
        keys = [*self._offered, self._key]
        if telegram.header.counter is None:
            if _NO_KEY not in keys:
                raise mbus.MalformedError("not encrypted, although a user key is in use")
            return _NO_KEY, telegram.read()
        failures = []
        for key in keys:
            try:
                return key, telegram.read(None if key == _NO_KEY else key, self._aad)
            except (mbus.NoKeyError, mbus.WrongKeyError) as failure:
                failures.append(failure)
        raise failures[0]

    def _adopt_counter(self, telegram: mbus.Telegram) -> str | None:
        counter, last = telegram.header.counter, self._last_counter
        if counter is None or (is_answer(telegram.header) and telegram == self._last_telegram):
            return None  # A FAC repeats an answer byte for byte.
        self._last_counter, self._last_telegram = counter, telegram
        if last < counter <= last + _MAX_COUNTER_STEP:
            return None
        return f"the counter went from {last} to {counter}"
