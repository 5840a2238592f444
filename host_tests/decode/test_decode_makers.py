"""Telegrams as other makers' meters send them, and as receivers log them."""

import json
import random

import pytest

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoder
from helpers.decoding import causes, decode, long_frame, meaning, run, values
from helpers.examples import KEY
from helpers.vectors import DATA

CASES = json.loads((DATA / "decode-values.json").read_text())
NET, DIEHL = "B438 01203041 2103", "2423 6A03 43203041"
FULL = "0202 D204 0215 2E16 022A 3423"  # EN 13757-3 K.5
FULL_VALUES = [123.4, 567.8, 901.2]


def of_kind(start):
    return [case for case in CASES if case["kind"].startswith(start)]


def decode_case(case):
    return decode([case["input"]], *map(bytes.fromhex, case.get("key", "").split()))


def on_air(payload, address=NET):
    body = bytes.fromhex(f"44 {address} {payload}")
    return mbus.add_format_a(bytes([len(body)]) + body)


def crc(text):
    return mbus.crc(bytes.fromhex(text))[::-1].hex()


def listed(value):
    return value if isinstance(value, list) else [value]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_vectors(case):
    result, expect = decode_case(case)[-1], case["expect"]
    records = result.get("records", [])
    found = [v for r in records for v in listed(r["value"]) + (r.get("totals") or [])]

    assert result["id"] == expect["id"]
    assert ("error" in result) == ("error_mentions" in expect)
    assert expect.get("error_mentions", "") in result.get("error", "")
    assert all(value in found for value in listed(expect.get("value", [])))
    assert expect.get("no_value", "") not in found + [each["meaning"] for each in result["fields"]]


@pytest.mark.parametrize("case", of_kind("decrypted in place"))
def test_logged_plaintext_is_not_verified_even_with_crcs(case):
    telegram = bytes.fromhex(case["input"])
    for result in decode([telegram, mbus.add_format_a(telegram)], KEY):
        assert result["verified"] is False
        assert "not verified" in meaning(result, "encrypted")


@pytest.mark.slow
def test_ciphertext_that_starts_with_the_check_bytes_shows_nothing():
    chance, decoder = random.Random(1), Decoder()
    for size in [14, 30] * 500:
        frame = on_air(f"7A 0100 {size + 2:02X}05 2F2F {chance.randbytes(size).hex()}")
        decoded = decoder.decode(Capture(frame))

        assert (decoded.cause, decoded.readings) == ("no key", [])


def test_plain_part_does_not_vouch_for_the_ciphertext():
    ciphertext, plain = "2F2F 4717 D1C2B3A495867768 5156 9A 00", "2F" + "0413 01000000" * 4
    (result,) = decode([on_air(f"7A 0100 1005 {ciphertext} {plain}")])

    assert values(result) == [0.001] * 4
    assert result["unread"] == "no key for the 16 encrypted bytes"


def test_bytes_after_the_encrypted_blocks_cost_no_value():
    meter = mbus.Address("41302001", "NET", 0x21)
    message = mbus.Message(0x7A, meter, 1, bytes.fromhex(FULL), mode=5)
    (result,) = decode([on_air(message.seal(KEY).hex() + "6BD2")], KEY)

    assert values(result) == FULL_VALUES
    assert result["unread"].startswith("2 bytes after")


def test_top_bit_of_the_manufacturer_is_part_of_the_iv():
    address = "B4B8 01203041 2103"
    plain = bytes.fromhex(f"2F2F {FULL} 2F2F")
    ciphertext = mbus.ciphers.cbc_encrypt(KEY, bytes.fromhex(address + "01" * 8), plain)
    (result,) = decode([on_air("7A 0100 1005" + ciphertext.hex(), address)], KEY)

    assert (result["manufacturer"], values(result)) == ("NET", FULL_VALUES)


@pytest.mark.parametrize("word", ["0002", "3402", "F005", "1207", "3409", "0D0D", "2706", "FFFF"])
def test_any_signature_on_a_wire(word):
    frame = long_frame(f"0801 72 7856341293153303 0100 {word} 0C13 13804600")

    assert values(decode([frame])[0]) == [468.013]


def test_encrypted_link_layer_needs_its_key_and_survives_a_repeater():
    case = of_kind("ELL 8Dh, AES-CTR")[0]
    telegram = bytearray(mbus.strip_format_b(bytes.fromhex(case["input"])))
    telegram[11] |= 0x10
    relayed = mbus.add_format_a(bytes([len(telegram) - 1]) + telegram[1:])

    assert values(decode([relayed], bytes.fromhex(case["key"]))[0])[:2] == case["expect"]["value"]
    assert causes(decode([relayed])) == ["no key"]


def test_encrypted_link_layer_vouches_for_format_b_without_its_crc():
    case = of_kind("ELL 8Dh, AES-CTR")[0]
    (result,) = decode([case["input"][:-4]], bytes.fromhex(case["key"]))

    assert values(result)[:2] == case["expect"]["value"]
    assert (result["verified"], result.get("warnings")) == (True, None)


@pytest.mark.parametrize(
    ("record", "name", "unit"),
    [
        ("4C03 34120000", "Energy", "kWh"),
        ("4C0F 34120000", "Energy", "GJ"),
        ("0C933B 34120000", "Volume, Accumulation only if value is positive", "m3"),
        ("42EC7E 3F3C", "Time point (date), Future value", None),
        ("02FDC8FC01 0209", "Voltage, At phase L1", "V"),
    ],
)
def test_names_and_units_that_scripts_rely_on(record, name, unit):
    (found,) = decode([on_air(f"7A 01000000 {record}")])[0]["records"]

    assert (found["name"], found["unit"]) == (name, unit)


@pytest.mark.parametrize(
    ("earlier", "start"),
    [
        (f"78 {FULL}", "79"),
        (f"7A 01000000 2F2F {FULL} 2F2F2F", "7B 01000000"),
        (f"69 08 {crc('0202 0215 022A')} 0202 0215 022A", "73 01203041B4382103 01000000"),
        (f"6A 01001005 2F2F 08 {crc('0202 0215 022A')} 0202 0215 022A 2F2F2F2F2F", "79"),
    ],
)
def test_compact_frame(earlier, start):
    compact = f"{start} {crc('0202 0215 022A')} {crc(FULL)} D204 2E16 34"
    results = decode(map(on_air, [compact + "23", earlier, compact + "23", compact + "24"]))

    assert causes(results) == ["no format", None, None, "bad CRC"]
    assert values(results[2]) == FULL_VALUES


def test_partly_encrypted_compact_frame():
    """K.5.4, as a receiver logs it."""
    full, layout = "0202 D204 0215 2E16 2F2F2F2F2F2F 022F 3423", "0202 0215 2F2F2F2F2F2F 022F"
    compact = f"7B 01001005 2F2F {crc(layout)} {crc(full)} D204 2E16 2F2F2F2F2F2F 3423"
    results = decode([on_air(f"7A 01001005 2F2F {full}"), on_air(compact)])

    assert values(results[1]) == [123.4, 567.8, 90120000]


def test_key_in_a_compact_frame_or_a_container_is_not_shown():
    change = f"0DFD19 10{KEY.hex()}"
    compact = f"79 {crc('0DFD19')} {crc(change)} 10{KEY.hex()}"
    payloads = [f"78 {change}", compact, f"78 0DFD3B 14 {change}", f"78 0F {change}"]
    done = run(map(on_air, payloads), options=["--json"])

    assert done.exit_code == 0
    assert KEY.hex()[8:16] not in done.output.lower()


def test_fixed_data_has_no_manufacturer_and_may_repeat_its_unit():
    (result,) = decode([long_frame("0805 73 78563412 0A 00 E97E 01000000 35010000")])

    assert (result["id"], result["manufacturer"]) == ("12345678", None)
    assert [(r["value"], r["unit"], r.get("storage")) for r in result["records"]] == [
        (0.001, "m3", None),
        (0.135, "m3", 1),
    ]


@pytest.mark.parametrize(
    ("payload", "address", "cause"),
    [
        ("A0 119F2702", NET, None),
        ("7A 01000000 2F2F 0F 0A734393", NET, None),
        ("7A 01000000 6F1F0144", NET, "malformed"),
        ("7A 01000000 011F00 0000 0000 010321", NET, "unsupported"),
        ("7A 3100105C 4717 D1C2B3A495867768", DIEHL, "unsupported"),
    ],
)
def test_vendor_format_is_named(payload, address, cause):
    (result,) = decode([on_air(payload, address)])

    assert result.get("cause") == cause
    assert "vendor format, which wmbusmeters" in result.get("error", result.get("unread"))


def test_diehl_meter_with_a_standard_telegram_keeps_the_standard_order():
    assert decode([on_air(f"7A 01000000 {FULL}", "2423 43203041 6A03")])[0]["id"] == "41302043"


@pytest.mark.parametrize(
    ("records", "version", "status", "time"),
    [("4C13", "ESMR 5", "RSSI -122 dBm", "Z"), ("0C13", "80", "power low", "")],
)
def test_version_50h_is_esmr_5_only_with_its_records(records, version, status, time):
    payload = f"7A 01040000 {records} 34120000 466D 000511C81400"
    (result,) = decode([on_air(payload, "B438 01203041 5003")])

    assert (meaning(result, "version"), meaning(result, "status")) == (version, status)
    assert values(result) == [1.234, "2014-04-08T17:05:00" + time]
