"""Take a telegram apart field by field, and remember each field for whoever explains it."""

from typing import Literal, NamedTuple

from .address import ADDRESS_LEN, Address
from .errors import TruncatedError


class Span(NamedTuple):
    layer: str
    name: str
    data: bytes
    value: int | Address


class Cursor:
    """After an error, `spans` still has the fields that came before it."""

    def __init__(self, data: bytes, *, keeps_spans: bool = True) -> None:
        self.data = data
        self._keeps_spans = keeps_spans
        self.at = 0
        self.layer = ""  # Each layer's reader sets it.
        self.spans: list[Span] = []

    @property
    def rest(self) -> bytes:
        return self.data[self.at :]

    @property
    def next_byte(self) -> int | None:
        return self.data[self.at] if self.at < len(self.data) else None

    def peek(self, size: int) -> bytes:
        if self.at + size > len(self.data):
            raise TruncatedError(f"the telegram ends inside its {self.layer} layer")
        return self.data[self.at : self.at + size]

    def take(self, name: str, size: int) -> bytes:
        self.number(name, size)
        return self.data[self.at - size : self.at]

    def number(self, name: str, size: int = 1, order: Literal["little", "big"] = "little") -> int:
        at = self.at
        if not self._keeps_spans and (end := at + size) <= len(self.data):
            self.at = end
            return self.data[at] if size == 1 else int.from_bytes(self.data[at:end], order)
        data = self.peek(size)
        self._pass(name, data, number := int.from_bytes(data, order))
        return number

    def address(self, role: str, id_first: bool = False) -> Address:
        data = self.peek(ADDRESS_LEN)
        address = Address.from_short_id(data) if id_first else Address.from_link(data)
        self._pass(role, data, address)
        return address

    def _pass(self, name: str, data: bytes, value: int | Address) -> None:
        if self._keeps_spans:
            self.spans.append(Span(self.layer, name, data, value))
        self.at += len(data)
