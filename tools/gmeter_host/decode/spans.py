"""What each header field that `mbus` has read means, as far as its own value tells."""

from collections.abc import Callable, Iterable

from gmeter_host import mbus
from gmeter_host.mbus.address import LINK_FIELDS, SHORT_ID_FIELDS, split_address
from gmeter_host.mbus.cursor import Span
from gmeter_host.mbus.wireless import ELL_ENCRYPTION

from . import names, vendors
from .model import Decoded, count

_MEANINGS: dict[str, Callable[[int], str]] = {  # Any other field is a plain number.
    "L": "length {}".format,
    "C": lambda c: ": ".join(names.message(c)),
    "CC": names.communication_control,
    "session number": lambda number: (
        "encrypted on the air" if number & ELL_ENCRYPTION else "not encrypted"
    ),
    "payload CRC": lambda _: "good",
    "length": count,
    "MCL": names.authentication,
    "KI": lambda _: "key information",
    "MCR": "message counter {}".format,
    "MAC": lambda _: "over the whole message; checked in security mode 7 only",
    "ML": lambda length: f"the whole message has {count(length)}",
    "LenE": lambda length: f"{count(length)} encrypted",
    "LenU": lambda length: f"{count(length)} not encrypted",
}


def add_spans(spans: Iterable[Span], decoded: Decoded, **meanings: str) -> None:
    """`meanings` has those that take more than the field's own value, by the field's name."""
    for span in spans:
        if isinstance(span.value, mbus.Address):
            _add_address(span, span.value, decoded)
        else:
            meaning = meanings.get(span.name) or _MEANINGS.get(span.name, str)(span.value)
            decoded.add(span.layer, span.name, span.data, meaning)


def _add_address(span: Span, address: mbus.Address, decoded: Decoded) -> None:
    meanings = {
        "manufacturer": address.manufacturer,
        "ID": f"{address.id}, the {span.name}",
        "version": str(address.version),
        "device type": names.DEVICE_TYPES.get(address.device_type, "unknown"),
    }
    fields = SHORT_ID_FIELDS if span.layer == "transport" else LINK_FIELDS
    if span.name == vendors.DIEHL_SENDER:
        fields = vendors.DIEHL_FIELDS
    for name, data in split_address(span.data, fields).items():
        decoded.add(span.layer, name, data, meanings[name])
