"""The master's choice of the records that it reads out (E.6)."""

from micropython import const

from ...wmbus import records
from ...wmbus.frame import FrameError

_SELECT = const(0x08)  # A data field
_VARIABLE = const(0x0D)
_ANY_VIF = b"\x7e"
_ADD = const(0x0C)  # Object actions, as the last VIFE
_DELETE = const(0x0D)
_SCALED_VIFS = const(0x20)  # Below this, energy, volume and mass end in an exponent of three bits.
_EVERYTHING = bytes((records.GLOBAL_READOUT,))
_MAX_RULES = const(64)


def _numbers(dif: int, difes: bytes) -> tuple[int, int, int]:
    """Return the storage number, the tariff and the subunit (6.5)."""
    storage, tariff, subunit = dif >> 6 & 1, 0, 0
    for at, dife in enumerate(difes):
        storage |= (dife & 0x0F) << 4 * at + 1
        tariff |= (dife >> 4 & 3) << 2 * at
        subunit |= (dife >> 6 & 1) << at
    return storage, tariff, subunit


def _quantity(vib: bytes) -> bytes:
    """Leave out the extension bits and the exponent: the meter answers in its own format."""
    codes = bytearray([code & 0x7F for code in vib])
    if codes and codes[0] < _SCALED_VIFS:
        codes[0] &= 0x78
    return bytes(codes)


def _selects(wanted: bytes, quantity: bytes, header: bytes) -> bool:
    """`wanted` is a DIB. The highest number that fits in it stands for all (E.6.2)."""
    difes, vib = records.difes_and_vib(header)
    if quantity != _ANY_VIF and not _quantity(vib).startswith(quantity):
        return False
    if wanted == _EVERYTHING:
        return True
    count = len(wanted) - 1
    numbers = zip(
        _numbers(wanted[0], wanted[1:]),
        _numbers(header[0], difes),
        _numbers(0xFF, b"\xff" * count),
        (1, 1, 2),  # The DIFEs that it takes to say "all"
    )
    return not (wanted[0] ^ header[0]) & 0x30 and all(
        asked == own or (asked == highest and count >= least)
        for asked, own, highest, least in numbers
    )


class Choice:
    def __init__(self) -> None:
        # Whether to send, and the DIB and quantity of which records. The last that fits counts.
        self._rules: list[tuple[bool, bytes, bytes]] = []

    def take(self, data: bytes) -> bool:
        """Return whether `data` is a selection. No record of one has data, whatever its DIF."""
        rules, is_new = [], False
        while data := data.lstrip(records.FILLER):
            difes, vib = records.difes_and_vib(data)
            dib, quantity = data[: 1 + len(difes)], _quantity(vib)
            if dib == _EVERYTHING or (vib and dib[0] & 0x0F == _SELECT):
                is_new = True
                rules.append((True, dib, _ANY_VIF if vib in (b"", records.FILLER) else quantity))
            elif len(vib) > 1 + (vib[:1] in (b"\xfb", b"\xfd")) and vib[-1] in (_ADD, _DELETE):
                rules.append((vib[-1] == _ADD, dib, quantity[:-1]))
            else:
                return False
            data = data[len(dib) + len(vib) :]
        earlier = [(False, _EVERYTHING, _ANY_VIF)] if is_new else self._rules
        kept = [rule for rule in earlier if rule not in rules] + rules
        if len(kept) > _MAX_RULES:
            raise FrameError(f"a readout list has at most {_MAX_RULES} selections")
        self._rules = kept
        return bool(rules)

    def of(self, data: bytes) -> bytes:
        """Return the chosen records, or all if the meter has none of those (E.6.2)."""
        chosen = b""
        for header, value in records.split(data) if self._rules else ():
            fitting = [rule[0] for rule in self._rules if _selects(rule[1], rule[2], header)]
            if not fitting or fitting[-1]:
                is_variable = header[0] & 0x0F == _VARIABLE
                chosen += header + (records.variable(value) if is_variable else value)
        return chosen or data
