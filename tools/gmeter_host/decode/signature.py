"""Older meters put anything in the configuration word, once a signature (EN 13757-3 5.12)."""

from gmeter_host import mbus
from gmeter_host.mbus import dsmr4
from gmeter_host.mbus.ciphers import BLOCK_LEN
from gmeter_host.mbus.records import FILLER

from . import vendors
from .link import Link
from .plausibility import DIEHL_BITS, EXPECTED_BITS, POSSIBLE_BITS, UNLIKELY_BITS, score_bits

_DES_MODES = (2, 3)
_DES_BLOCK_LEN = 8
_BLOCK_MODES = (4, 5, 7)
_WIRED_MODES = (*_BLOCK_MODES, 10)  # Those in use on a wire.
_DEFINED_MODES = (*_DES_MODES, *_WIRED_MODES, 8, 9, 13)  # By EN 13757-7 or DSMR 2.2.


def is_plain(header: mbus.Transport, data: bytes, link: Link) -> bool:
    """Whether plain records follow a word that seems to name a security mode."""
    mode, size = header.mode, _encrypted_len(header, data)
    if mode == dsmr4.MODE and data[header.configuration & 0xF0 :].startswith(dsmr4.FRAME_COUNTER):
        return False
    if mode in _DES_MODES and not size:  # 5.12.3
        return True
    if not link.is_wired:
        is_diehl = link.sender and link.sender.manufacturer in vendors.DIEHL
        needed = DIEHL_BITS if is_diehl else UNLIKELY_BITS
        return mode not in _DEFINED_MODES and score_bits(data) >= needed
    is_misfit = size > len(data) or (mode in _DES_MODES and size % _DES_BLOCK_LEN)
    if mode not in _DEFINED_MODES or is_misfit:
        return score_bits(data) >= EXPECTED_BITS
    needed = UNLIKELY_BITS if mode in _WIRED_MODES else POSSIBLE_BITS
    return not data.startswith(FILLER * 2) and score_bits(data, size) >= needed


def _encrypted_len(header: mbus.Transport, data: bytes) -> int:
    """What the word announces, if it is a configuration word."""
    low = header.configuration & 0xFF
    if header.mode in _BLOCK_MODES:
        return (low >> 4) * BLOCK_LEN
    return low if header.mode in (*_DES_MODES, 10) and low != 0xFF else len(data)
