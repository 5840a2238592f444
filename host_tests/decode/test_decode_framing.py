"""Which bytes are CRCs, which are a receiver's, and which are data."""

import pytest

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoder

HEAD = "b4380720304121037a31000000"
PLAIN = bytes.fromhex(f"1a44{HEAD}0c1309420600046d1a094e33")
STRAY_KEY = bytes.fromhex("fb8845cd2c195197d957aca8cb5b29b3")
STRAY = bytes.fromhex(
    "3044b4381020304121037a31002005b9d97a61be948f72b41772949c7503a8cd335d9cb3b2f871892f6c17156e8d"
    "166bd2"
)
LAST_KEY = bytes.fromhex("374bf8aad1ad87c9bed219320d49ae4a")
WIRED = "6815156808097212203041b4382103170000000c13507241017016"


def decode(data):
    return Decoder([STRAY_KEY, LAST_KEY]).decode(Capture(data))


@pytest.mark.parametrize(
    ("text", "volume", "verified"),
    [
        (
            "3044b4380720304121037a3100200534ebf56d898f7231099f2ccb38842a3aec39ff1f468bfcc636911bd1"
            "281e6305848d",
            5120.633,
            False,
        ),
        ("1a44b4380820304121037a310000000c1309420600046d1a094e333734", 64.209, False),
        ("1c44b4380820304121037a310000000c1309420600046d1a094e333734", 64.209, False),
        ("1844b4380920304121037a310000000c1328182700046d1a094e333734", 271.828, False),
        (STRAY.hex(), 3300.871, False),
        ("2f" + STRAY[1:-1].hex(), 3300.871, False),
        ("1a44b4381120304121034d9b7a310000000c1312049000046d1a094e44e5333734c42a", 900.412, True),
        (mbus.add_format_b(PLAIN).hex() + "c42a", 64.209, True),
        (mbus.add_format_b(PLAIN).hex() + "c42a00ff1701", 64.209, True),  # As long as format A.
        (PLAIN.hex() + "c4", 64.209, False),
        (PLAIN.hex() + "c40000", 64.209, False),
        ("2f" + STRAY[1:-2].hex() + "7f", 3300.871, False),
        (WIRED + "0d0a", 1417.25, True),
    ],
)
def test_bytes_that_are_no_data_are_left_out(text, volume, verified):
    decoded = decode(bytes.fromhex(text))

    assert (decoded.error, decoded.verified) == (None, verified)
    assert float(decoded.readings[0].value) == volume
    assert {reading.header.hex() for reading in decoded.readings} <= {"0c13", "046d", "02fd17"}


def test_data_that_ends_like_the_crc_of_zeros_is_kept():
    decoded = decode(bytes.fromhex(f"1e44{HEAD}0c13094206000713010000000000ffff"))

    assert decoded.error is None
    assert decoded.fields[-1].data.endswith(b"\xff\xff")


@pytest.mark.parametrize("l_field", [0x18, 0x1A, 0x1C])
def test_last_crc_that_fails_is_not_taken_for_a_receivers_bytes(l_field):
    assert decode(bytes([l_field]) + PLAIN[1:-1] + b"\x32\x37\x34").error


def test_damaged_format_b_does_not_pass_as_cipher_blocks_with_stray_bytes():
    frame = mbus.add_format_b(STRAY[:-2])
    for at in range(len(frame) - 2):
        for flipped in (0x01, 0x5A):
            damaged = frame[:at] + bytes([frame[at] ^ flipped]) + frame[at + 1 :]
            assert decode(damaged).readings == [], at
