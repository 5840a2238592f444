"""How well a telegram's own lengths account for its bytes, judged without a key or the L-field."""

from enum import IntEnum

from gmeter_host import mbus

from . import esmr
from .headers import read_headers
from .model import Decoded, UnsupportedError
from .names import Content
from .records import split

_AES_BLOCK_LEN = 16
_TIME_SET_LEN = 14


class Fit(IntEnum):
    BROKEN = 0  # Something is cut short, or left over.
    OPEN = 1  # It ends in something that may have any length.
    BLOCKS = 2  # It ends with the last of the cipher blocks that it announces.
    EXACT = 3  # It ends with the end of a record.
    ESMR = 4  # As EXACT, and it holds only what ESMR 5 defines.


def fit(telegram: bytes) -> Fit:
    try:
        body = read_headers(telegram, Decoded(""))
        if body.mode == 9:
            return Fit.ESMR
        if body.mode:
            blocks = body.configuration >> 4 & 0x0F
            return Fit.BLOCKS if len(body.data) == blocks * _AES_BLOCK_LEN else Fit.OPEN
        if body.content is Content.NOTHING:
            return Fit.BROKEN if body.data.strip(b"\x2f") else Fit.ESMR
        if body.content is Content.TIME_SET:
            return Fit.ESMR if len(body.data) == _TIME_SET_LEN else Fit.OPEN
        if body.content is not Content.RECORDS:
            return Fit.OPEN
        records = [record for record in split(body.data) if not record.is_filler]
    except UnsupportedError:
        return Fit.OPEN
    except mbus.MBusError:
        return Fit.BROKEN
    if records and records[-1].is_manufacturer_data:
        return Fit.OPEN
    return Fit.ESMR if all(esmr.defines(record) for record in records) else Fit.EXACT
