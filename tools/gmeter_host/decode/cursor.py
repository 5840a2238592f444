"""Walk through a telegram, and note what its bytes mean."""

from gmeter_host import mbus

from . import names
from .model import Decoded


class Cursor:
    """Takes bytes from a telegram, and notes what the last ones taken mean."""

    def __init__(self, telegram: bytes, decoded: Decoded, layer: str) -> None:
        self.telegram = telegram
        self.decoded = decoded
        self.layer = layer
        self.at = 0
        self._start = 0

    @property
    def rest(self) -> bytes:
        return self.telegram[self.at :]

    def take(self, size: int) -> bytes:
        if size > len(self.rest):
            raise mbus.TruncatedError(f"the telegram ends inside its {self.layer} layer")
        self._start, self.at = self.at, self.at + size
        return self.telegram[self._start : self.at]

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size), "little")

    def note(self, name: str, meaning: object) -> None:
        self.decoded.add(self.layer, name, self.telegram[self._start : self.at], str(meaning))

    def field(self, size: int, name: str, meaning: object) -> None:
        self.take(size)
        self.note(name, meaning)

    def address(self, role: str, id_first: bool = False) -> mbus.Address:
        data = self.take(8)
        address = mbus.Address.from_short_id(data) if id_first else mbus.Address.from_link(data)
        self.at -= len(data)
        pieces = [(2, "manufacturer", address.manufacturer), (4, "ID", f"{address.id}, the {role}")]
        for piece in reversed(pieces) if id_first else pieces:
            self.field(*piece)
        is_esmr = address.version == mbus.ESMR5_VERSION
        self.field(1, "version", "ESMR 5" if is_esmr else address.version)
        self.field(1, "device type", names.DEVICE_TYPES.get(address.device_type, "unknown"))
        return address
