"""The SITP blocks of OMS annex N.12. Any other may hold a key, and is not shown."""

from collections.abc import Callable

from gmeter_host import mbus
from gmeter_host.mbus import sitp
from gmeter_host.mbus.records import FILLER, Record

from .model import Decoded, Reading, count, part

_LAYER = "application"
_CHECK_BYTES = FILLER * 2
_BREAKER = 0x20
_STATES = {0: "disconnected", 1: "connected"}
_BEFORE_RECORDS = 10  # Key counter, target time and protocol


def switch(record: Record, meter: mbus.Address | None) -> Reading | None:
    """To any other meter, this record is a valve command."""
    if record.header != sitp.SWITCH or not meter or meter.device_type != _BREAKER:
        return None
    meaning = _STATES.get(record.data[0], "unknown")
    parts = (part("value", record.data, meaning),)
    return Reading("Breaker", record.data[0], details={"meaning": meaning}, parts=parts)


def is_known(data: bytes) -> bool:
    data = data.removeprefix(_CHECK_BYTES)
    try:
        block = sitp.parse_block(data)
    except mbus.MBusError:
        return False
    if data[len(bytes(block)) :].strip(FILLER):
        return False
    if block.structure == sitp.STATUS:
        return len(block.content) == 1
    return block.structure == sitp.WITH_CMAC and block.content[: -sitp.MAC_LEN][9:10] == sitp.MBUS


def explain(data: bytes, decoded: Decoded, explain_records: Callable[[bytes], object]) -> None:
    if data.startswith(_CHECK_BYTES):
        decoded.add(_LAYER, "filler", _CHECK_BYTES, "no meaning")
    block = sitp.parse_block(data := data.removeprefix(_CHECK_BYTES))
    content, is_status = block.content, block.structure == sitp.STATUS
    for name, piece, meaning in (
        ("SITP block length", data[:2], count(len(bytes(block)) - 2)),
        ("block ID", data[2:3], str(block.number)),
        ("block control", data[3:4], "response" if block.control & 0x80 else "command"),
        ("recipient", data[4:5], str(block.recipient)),
        ("data structure", data[5:6], "status" if is_status else "data with a CMAC"),
        ("key ID", data[6:8], f"{block.key_id:02X}h, version {block.key_version}"),
    ):
        decoded.add(_LAYER, name, piece, meaning)
    if is_status:
        decoded.add(_LAYER, "SITP status", content, sitp.STATUSES.get(content[0], "unknown"))
    else:
        decoded.add(_LAYER, "key counter", content[:4], str(int.from_bytes(content[:4], "little")))
        decoded.add(
            _LAYER, "target time", content[4:9], "now" if content[4:9] == sitp.NOW else "type M"
        )
        decoded.add(_LAYER, "protocol", sitp.MBUS, "M-Bus")
        explain_records(content[_BEFORE_RECORDS : -sitp.MAC_LEN])
        decoded.add(_LAYER, "SITP MAC", content[-sitp.MAC_LEN :], "not checked")
    if rest := data[len(bytes(block)) :]:
        decoded.add(_LAYER, "filler", rest, "no meaning")
