"""Security mode 5 or 15 for a meter that the telegram does not name (Elster 4.1.2.2).

The address in the IV is XORed into the first 8 plain bytes, and only its manufacturer meets the
check bytes. So a wrong address can pass the check and still alter a command.
"""

from collections.abc import Sequence
from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.mbus.address import ADDRESS_LEN
from gmeter_host.mbus.ciphers import cbc_decrypt
from gmeter_host.mbus.records import FILLER
from gmeter_host.mbus.security import Sealed

from . import dsmr
from .model import Decoded, count

_CONVINCING_END = FILLER * 3
_ADVICE = "give --address or --meter, or put a RSP_UD of the slave before it"


def decrypt(
    sealed: Sealed,
    keys: Sequence[tuple[str, bytes]],
    addresses: Sequence[mbus.Address],
    decoded: Decoded,
) -> bytes:
    """An address that was only given counts if it leads to a command of DSMR."""
    for address in addresses:
        for name, key in keys:
            with suppress(mbus.WrongKeyError):
                if dsmr.is_command(data := sealed.decrypt(key, address)):
                    decoded.meter = address
                    meaning = f"good with {name}, and the given address {_option(address)}"
                    decoded.add("security", "check bytes", b"", meaning)
                    return data
    iv = bytes(ADDRESS_LEN) + sealed.iv_end
    for name, key in keys:
        if (data := cbc_decrypt(key, iv, sealed.ciphertext)).endswith(_CONVINCING_END):
            _show_what_is_known(data, name, decoded)
            need = "the given address is not the slave's, or this is no DSMR command"
            need = need if addresses else "the first 8 bytes need the slave's address"
            raise mbus.NoAddressError(f"{name} fits, but {need}; {_ADVICE}")
    raise mbus.WrongKeyError(
        "no key gives fillers at the end, the only check without the slave's address; "
        f"if the command has none, {_ADVICE}"
    )


def _show_what_is_known(data: bytes, key_name: str, decoded: Decoded) -> None:
    """Records after the first 8 bytes stay unread too: where they start is not known."""
    known = data[ADDRESS_LEN:]
    fillers = known[len(known.rstrip(FILLER)) :]
    decoded.add("security", "plain end", fillers, f"{count(len(fillers), 'filler')}, by {key_name}")
    if known != FILLER * 8:
        return
    slaves = [
        mbus.Address.from_link(bytes(a ^ b for a, b in zip(data, FILLER * 2 + record + FILLER * 2)))
        for record in (mbus.headers.VALVE_COMMAND + b"\x00", mbus.headers.VALVE_COMMAND + b"\x01")
    ]
    if all(slave.id.isdigit() for slave in slaves):
        closes, opens = map(_option, slaves)
        meaning = f"a valve command would close at {closes}, but open at {opens}"
        decoded.add("security", "undecided", b"", meaning)


def _option(address: mbus.Address) -> str:
    """As `--address` takes it."""
    return f"{address.manufacturer},{address.id},{address.version},{address.device_type}"
