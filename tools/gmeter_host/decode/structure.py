"""How well a telegram's own lengths account for its bytes, judged without a key or the L-field."""

from enum import IntEnum

from gmeter_host import mbus
from gmeter_host.mbus.records import FILLER, is_records, split
from gmeter_host.mbus.security import parse_message

from . import esmr
from .link import explain_authentication, explain_wireless
from .model import Decoded
from .names import Content
from .security import OMS_MODES
from .transport import Body, explain_transport

_TIME_SET_LEN = 14


class Fit(IntEnum):
    BROKEN = 0  # Something is cut short, or left over.
    OPEN = 1  # It ends in something that may have any length.
    BLOCKS = 2  # It ends with the last of the cipher blocks that it announces.
    EXACT = 3  # It ends with the end of a record.
    ESMR = 4  # As EXACT, and it holds only what ESMR 5 defines.


def fit(telegram: bytes) -> Fit:
    try:
        decoded = Decoded("")  # What the fields mean is thrown away.
        link, payload = explain_wireless(telegram, decoded, keys=())
        fragment = explain_authentication(payload, decoded)
        if not fragment.is_whole:
            return Fit.OPEN
        body = explain_transport(fragment, link, decoded)
        if body.mode == 9:
            return Fit.ESMR
        if body.mode:
            return _encrypted_fit(body)
        if body.content is Content.NOTHING:
            return Fit.BROKEN if body.data.strip(FILLER) else Fit.ESMR
        if body.content is Content.TIME_SET:
            return Fit.ESMR if len(body.data) == _TIME_SET_LEN else Fit.OPEN
        if body.content is not Content.RECORDS:
            return Fit.OPEN
        records = [record for record in split(body.data) if not record.is_filler]
    except (mbus.UnsupportedError, mbus.NoKeyError):
        return Fit.OPEN
    except mbus.MBusError:
        return Fit.BROKEN
    if records and records[-1].is_manufacturer_data:
        return Fit.OPEN
    return Fit.ESMR if all(esmr.defines(record) for record in records) else Fit.EXACT


def _encrypted_fit(body: Body) -> Fit:
    if body.mode not in OMS_MODES:
        return Fit.OPEN
    try:
        rest = parse_message(body.message).unencrypted
    except mbus.UnsupportedError:
        return Fit.BROKEN if body.mode == 10 else Fit.OPEN  # Bytes after the tag may be a CRC.
    if not rest:
        return Fit.BLOCKS
    return Fit.OPEN if body.content is not Content.RECORDS or is_records(rest) else Fit.BROKEN
