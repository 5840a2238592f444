"""Where nothing can prove the values, what speaks against them is said."""

import pytest

from gmeter_host import mbus
from helpers.decoding import causes, decode, meaning, run, values
from helpers.examples import KEY

LINK = "44 B438 15203041 2103"
METER = mbus.Address("41302015", "NET", 0x21)
VOLUME, TIME = "0C13 40730700", "046D 1A094E33"
VALUES = [77.34, "2026-03-14T09:26:00"]


def telegram(payload):
    body = bytes.fromhex(LINK + payload)
    return bytes([len(body)]) + body


def plain(records):
    return telegram("7A 31000000" + records)


def mode_5(records, iv_access=0x31):
    sealed = mbus.Message(0x7A, METER, iv_access, bytes.fromhex(records), mode=5).seal(KEY)
    return telegram("7A 31" + sealed[2:].hex())


def warning(result):
    (text,) = result["warnings"]
    return text


@pytest.mark.parametrize("frame", [plain(VOLUME + TIME), mode_5(VOLUME + TIME)])
def test_sound_telegram_has_no_warning(frame):
    for result in decode([frame, mbus.add_format_a(frame), mbus.add_format_b(frame)], KEY):
        assert (values(result), "warnings" in result) == (VALUES, False)


def test_mode_5_says_what_its_check_bytes_leave_open():
    assert "no MAC" in meaning(decode([mode_5(VOLUME)], KEY)[0], "check bytes")


def test_records_that_a_wrong_access_number_changes_are_left_out():
    frame = mbus.add_format_a(mode_5(f"{VOLUME} 0613 070000000000 0C13 01000000", iv_access=0x32))
    (result,) = decode([frame.hex()], KEY)

    assert values(result) == [77.34]
    assert result["unread"].endswith("bytes of records that the access number changes")
    assert "access number 50 in the IV, not 49" in warning(result)


def test_no_flipped_bit_of_format_b_changes_a_value_in_silence():
    frame = mbus.add_format_b(plain(VOLUME + "0F 1234"))
    damaged = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(16, 184, 3)]
    read = [result for result in decode(damaged) if "records" in result]

    assert read
    assert all("format B with a bad CRC" in "".join(result["warnings"]) for result in read)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([plain(VOLUME + "2F2F")[:-2]], "taken for format B's CRCs"),
        ([plain(VOLUME)[:16], plain(VOLUME)[16:]], "2 lines were joined"),
        ([plain(VOLUME + "0F 2E44 2D2C 78563412 1B16 7A31")], "starts at byte 22"),
        ([plain(VOLUME) + b"\xc4\x2a"], "2 bytes after its end"),
        ([plain(VOLUME) + b"\xc4\0\0\0"], "4 bytes after its end"),  # As long as format A.
        ([plain(VOLUME) + bytes(9)], "9 bytes after its end"),
        ([telegram(f"7A 31001005 2F2F {VOLUME} 0F 5AC3770E9B4012")], "may be ciphertext"),
    ],
)
def test_guess_about_the_bytes_is_named(lines, words):
    (result,) = decode(lines)

    assert (values(result)[0], result["verified"]) == (77.34, False)
    assert words in warning(result)


def test_crc_removes_the_doubt_about_joined_lines():
    frame = mbus.add_format_a(plain(VOLUME))

    assert "warnings" not in decode([frame[:16], frame[16:]])[0]


def test_plaintext_that_is_too_odd_to_show_is_hinted_at():
    (result,) = decode([telegram("7A 31001005 2F2F 5717 D1C2B3A495867768 5256 9A71")])

    assert causes([result]) == ["no key"]
    assert "logged decrypted" in warning(result)


@pytest.mark.parametrize("records", ["B40B18 63A5C132", f"{VOLUME} {TIME} 6B6F C1D2E3 3AC741 9BEE"])
def test_bytes_that_split_by_chance_point_to_a_vendor_format(records):
    done = run([mbus.add_format_a(plain(records))])

    assert done.exit_code == 0
    assert "WARNING: some records look like chance: damage, or a vendor format" in done.stdout
