"""What an OMS meter's file can have beyond plain settings: its medium, adapter and records."""

import re
from typing import NoReturn

from gmeter_host import mbus
from gmeter_host.errors import InputError
from gmeter_host.mbus.records import DATA_LEN, split_strictly

from .userfile import Table

DEVICE_TYPES = {
    "gas": 0x03,
    "water": 0x07,
    "heat": 0x04,
    "allocator": 0x08,
    "electricity": 0x02,
    "breaker": 0x20,
}
_RADIO_CONVERTER = 0x37
_MAX_RECORDS_LEN = 174  # With any padding and every layer, they fit in one frame.

# The headers whose value the meter can fill in
_NOW, _NOW_OR_DUE = "0[1-469abce]", "[04][1-469abce]"
_VOLUME = f"{_NOW_OR_DUE}1[0-7]|{_NOW}3[89a-f]"
_ENERGY = f"{_NOW_OR_DUE}0[0-7]|{_NOW}2[89a-f]"
_ANY_MEDIUM = "046d|[04]26c|02fd17|02fd971d"
_FILLED = {
    "gas": _VOLUME,
    "water": _VOLUME,
    "heat": f"{_VOLUME}|{_ENERGY}|{_NOW_OR_DUE}0[89a-f]|{_NOW}3[0-7]",
    "allocator": f"{_NOW_OR_DUE}6e",
    "electricity": f"{_ENERGY}|cd016d|ce0103|cd018313|c10174",
    "breaker": f"{_ENERGY}|01fd1f",
}
_VARIABLE_LENS = {"cd016d": 3, "cd018313": 49}


def check(table: Table, medium: str) -> dict[str, str]:
    """Return the settings that are texts, as the firmware reads them."""
    settings = {"adapter": _adapter(table)} if "adapter" in table else {}
    return settings | ({"records": _records(table, medium)} if "records" in table else {})


def _adapter(table: Table) -> str:
    """Return its link address in hex."""
    pattern = r"(?i)[a-z]{3} +[0-9]{8}( +[0-9a-f]{2}h?){1,2}"
    allowed = 'the maker, 8 digits and the version in hex, such as "RAD 11223344 03"'
    maker, digits, *rest = table.text("adapter", pattern, allowed).upper().split()
    version, device_type, *_ = *(int(each[:2], 16) for each in rest), _RADIO_CONVERTER
    return mbus.Address(digits, maker, version, device_type).link.hex()


def _records(table: Table, medium: str) -> str:
    """Return them in lower case, one space apart."""

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{table.where}records: {cause}")

    allowed = 'record headers in hex, such as "0C13 046D | 0C78=44332211"'
    text = table.text("records", r"(?s)[^|]*[^|\s][^|]*\|?[^|]*", allowed).lower()
    words, length = text.replace("|", " | ").split(), 0
    for number, word in enumerate((each for each in words if each != "|"), 1):
        if re.fullmatch(f"{_ANY_MEDIUM}|{_FILLED[medium]}", word):
            fixed_len = DATA_LEN[int(word[1], 16)]
            length += len(word) // 2 + _VARIABLE_LENS.get(word, fixed_len)
        elif not re.fullmatch("([0-9a-f]{2})+(=([0-9a-f]{2})*)?", word):
            refuse(f"record {number} is not whole bytes in hex, with at most one =")
        elif "=" not in word:
            refuse(f"medium {medium} has no value for record {number}: give its data after =")
        elif _is_one_record(*map(bytes.fromhex, word.split("="))):
            length += len(word) // 2
        else:
            refuse(f"record {number} is not a DIB and a VIB, and then the data that they announce")
    if length > _MAX_RECORDS_LEN:
        refuse(f"they take {length} bytes, and a frame has room for {_MAX_RECORDS_LEN}")
    return " ".join(words)


def _is_one_record(header: bytes, data: bytes) -> bool:
    try:
        records = split_strictly(header + data)
    except mbus.MBusError:
        return False
    return [(each.header, each.lvar + each.data) for each in records] == [(header, data)]
