"""What the decoder says about telegrams from the vectors and the standards."""

import json
from datetime import datetime

import pytest

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoder, rtl_wmbus_line
from gmeter_host.report.telegrams import as_json, as_text
from helpers.vectors import DEFAULT_KEY, FRAMES, FUAK, STANDARDS, USER_KEY

METER = mbus.Address("23456789", "NET")
FIVE_MINUTE = "5-minute (example B1.4)"
EXAMPLES = {vector["source"].split()[-1]: vector for vector in STANDARDS["frames"]}


def frame(name):
    return bytes.fromhex(FRAMES[name]["frame"])


def decode(data, *keys, aad="wire"):
    return json.loads(as_json(Decoder(keys, aad).decode(Capture(data)), 1))


def carrying(data, meter=METER, counter=None, aad="wire"):
    header = mbus.Header(c=mbus.SND_NR, sender=meter, ci=0x7A, access=1, counter=counter)
    return mbus.add_format_a(mbus.build_telegram(header, bytes.fromhex(data), USER_KEY, aad))


def values(result):
    return [(record["header"], record["value"], record["unit"]) for record in result["records"]]


@pytest.mark.parametrize("name", FRAMES)
def test_fields_account_for_every_byte_with_and_without_crcs(name):
    vector = FRAMES[name]
    strip = mbus.strip_format_a if vector["format"] == "A" else mbus.strip_format_b
    telegram = strip(frame(name))
    for data in (frame(name), telegram):
        result = decode(data, USER_KEY)
        assert (result["id"], result["manufacturer"]) == ("23456789", "NET")
        assert result["verified"] == (data != telegram or vector["counter"] is not None)
        outer, inner = (
            "".join(f["bytes"] for f in result["fields"] if (f["layer"] == "application") == inside)
            for inside in (False, True)
        )
        plain = vector["application_data"].upper()
        assert inner == (plain[:16] + plain[-16:] if "KCC" in name else plain)
        assert (outer if vector["counter"] else outer + plain)[2:] == telegram[1:].hex().upper()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (FIVE_MINUTE, [("4C13", 1.234, "m3"), ("466D", "2014-04-08T17:05:00Z", None)]),
        (
            "hourly (table 32)",
            [
                ("86046D", "2014-04-08T02:00:00Z", None),
                ("8D04931F", [100.123, 101.456, 102.789, 103], "m3"),
            ],
        ),
        ("set time 2014-04-08 17:05:00", [("", "2014-04-08T17:05:00Z", None)]),
        ("clear the binding flag", [("04FD9706", 1 << 15, None)]),
        ("firmware block 258, 177 bytes", [("0DFDF732", "block 258, 177 bytes", None)]),
        ("ACK", []),
    ],
)
def test_values(name, expected):
    assert values(decode(frame(name), DEFAULT_KEY, USER_KEY)) == expected


def test_daily_list_names_its_status_bits_and_dates_its_profile():
    records = decode(frame("RSP_UD, daily list, binding flag set"), USER_KEY)["records"]

    assert records[0]["bits"] == ["binding"]
    assert records[1]["value"] == "XXXXX0123456789YY"
    assert records[3]["times"] == [f"2014-04-08T0{hour}:00:00Z" for hour in (3, 4, 5, 6)]


@pytest.mark.parametrize(
    ("data", "value", "unit"),
    [
        ("4C0F27413100", 3141.27, "GJ"),  # Table 34
        ("CC400F27413100", 3141.27, "GJ"),  # Table 35
        ("466D3B3B175F3C00", "2026-12-31T23:59:59Z", None),
        ("466D008511C81400", None, None),  # Marked as invalid
        ("08FD0F", "Firmware version", None),
        ("08FDF731", "Update status", None),
        ("0DFDF7300500010000B1", "256 bytes in blocks of 177", None),
        ("0DFDF731040105B100", "data receive, image not complete, block size 177", None),
        ("0DFDF73300", "requested", None),
        ("0DFDF736020B80", [0, 1, 3, 15], None),
        ("0DFDF7300100", None, None),
    ],
)
def test_esmr_records(data, value, unit):
    (record,) = decode(carrying(data))["records"]

    assert (record["value"], record["unit"]) == (value, unit)


def test_records_of_other_meters():
    gas = decode(bytes.fromhex(EXAMPLES["P.1"]["frame_before_encryption"]))
    # EN 13757-3 tables I.12 and C.2, and BCD that is no number.
    data = "84046D00204111 8D04951F056901030211 0CFCA273046C61676926084275 0C13FFFFFFFF"
    _, profile, gallons, invalid = decode(carrying(data, mbus.Address("12345678", "ELS", 1)))[
        "records"
    ]

    assert values(gas) == [
        ("0C14", 28504.27, "m3"),
        ("046D", "2008-05-31T23:50:00", None),
        ("02FD17", 0, None),
    ]
    assert (profile["value"], profile["profile"]) == ([0.3, 0.2, 1.1], "increments")
    assert profile["times"][0] == "2010-01-01T01:00:00"
    assert gallons["value"] == 75420.826
    assert (invalid["name"], invalid["value"]) == ("Volume", None)


def test_other_security_modes_are_named_and_not_read():
    telegram = bytearray(mbus.strip_format_a(bytes.fromhex(EXAMPLES["P.1"]["frame"])))
    telegram[14] = 3
    result = decode(mbus.add_format_a(bytes(telegram)), USER_KEY)

    assert result["error"].startswith("unsupported: security mode 3 ")
    assert "records" not in result
    assert {field["layer"] for field in result["fields"]} >= {"link", "transport"}
    assert "application" not in {field["layer"] for field in result["fields"]}


@pytest.mark.parametrize(("keys", "cause"), [((), "no key"), ((DEFAULT_KEY, FUAK), "wrong key")])
def test_nothing_is_read_from_ciphertext(keys, cause):
    result = decode(frame(FIVE_MINUTE), *keys)

    assert result["error"].startswith(cause)
    assert "records" not in result
    assert result["fields"][-1]["name"] == "tag"


@pytest.mark.parametrize("reading", mbus.AAD_READINGS[1:])
def test_failed_tag_names_the_reading_that_matches(reading):
    data = carrying("4C1334120000", counter=1, aad=reading)

    assert decode(data, FUAK, USER_KEY)["error"].endswith(f"matches with aad={reading}")
    assert values(decode(data, USER_KEY, aad=reading)) == [("4C13", 1.234, "m3")]


@pytest.mark.parametrize(
    ("name", "kcc", "key_id"), [("set user key, KCC 1", 1, 0), ("set FUAK, KCC 2", 2, 1)]
)
def test_key_change_is_verified_and_no_key_is_shown(name, kcc, key_id):
    results = [decode(frame(name), *keys) for keys in ([], [FUAK], [FUAK, DEFAULT_KEY])]

    assert [
        (r["kcc"], r["verifies"], r["key_id"]) for each in results for r in each["records"]
    ] == [
        (kcc, None, None),
        (kcc, False, None),
        (kcc, True, key_id),
    ]
    assert not any(key.hex() in str(results).lower() for key in (DEFAULT_KEY, USER_KEY, FUAK))


@pytest.mark.parametrize("layout", ["0DFD1910{}", "0DFD191E00000001 0010{}" + "00" * 8])
def test_key_that_was_sent_unwrapped_is_not_shown(layout):
    result = decode(carrying(layout.format(FUAK.hex())))

    assert result["records"]
    assert FUAK.hex()[:8] not in str(result).lower()


def test_user_key_of_a_verified_key_change_opens_later_telegrams():
    decoder = Decoder([DEFAULT_KEY])
    names = [FIVE_MINUTE, "set user key, KCC 1", FIVE_MINUTE]

    assert [decoder.decode(Capture(frame(n))).cause for n in names] == ["wrong key", None, None]


@pytest.mark.parametrize("name", ["5-minute, no key", FIVE_MINUTE, "hourly, no key (table 32)"])
def test_every_flipped_bit_is_a_bad_crc_and_every_cut_a_truncation(name):
    data, decoder = frame(name), Decoder([USER_KEY])
    for bit in range(8 * len(data)):
        damaged = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        assert decoder.decode(Capture(damaged)).cause == "bad CRC", bit
    for length in range(1, len(data)):
        # Format B less two bytes is format B without its CRC.
        is_whole = FRAMES[name]["format"] == "B" and length == len(data) - 2
        assert decoder.decode(Capture(data[:length])).cause == (None if is_whole else "truncated")


def test_long_format_b_frame():
    telegram = mbus.strip_format_a(frame("firmware block 258, 177 bytes"))
    data = mbus.add_format_b(telegram)

    assert decode(data, USER_KEY)["records"][0]["block_number"] == 258
    for at in (0, 20, 127, 150, len(data) - 1):
        damaged = data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
        assert decode(damaged, USER_KEY)["cause"] == "bad CRC"


def test_text_from_the_air_is_escaped():
    text = b"\x1b[2J[red]\r\n\x9b\x7f"
    decoded = Decoder().decode(Capture(carrying(f"0D78{len(text):02X}{text[::-1].hex()}")))

    assert r'"\x1b[2J[red]\r\n\x9b\x7f"' in as_text(decoded, "line 1")
    assert as_json(decoded, 1).isprintable()
    assert json.loads(as_json(decoded, 1))["records"][0]["value"] == text.decode("latin-1")


def test_frame_from_the_air():
    capture = Capture.from_air(frame(FIVE_MINUTE), "C")
    fields = Decoder([USER_KEY]).decode(capture).fields

    assert ("application", bytes.fromhex("34120000"), "1.234 m3") in [
        (field.layer, field.data, field.meaning) for field in fields
    ]
    assert Decoder().decode(capture).cause == "no key"
    assert Decoder().decode(Capture.from_air(b"", "T")).cause == "truncated"


def test_rtl_wmbus_line():
    time, start = datetime(2026, 1, 2, 3, 4, 5, 60), "2026-01-02 03:04:05.000060;99;99;23456789;0x"
    plain = frame("5-minute, no key")

    assert rtl_wmbus_line("T", frame("SND_IR, no key"), time, 99) == (
        f"T1;1;1;{start}1146b4388967452350038c80107a101e0000"
    )
    assert rtl_wmbus_line("C", plain, time, 99) == f"C1;1;1;{start}1c{plain[1:-2].hex()}"
    assert rtl_wmbus_line("C", plain[:-1] + b"\0", time, 99).startswith("C1;0;1;")
