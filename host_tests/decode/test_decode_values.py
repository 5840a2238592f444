"""Every coding against every VIF and VIFE. The tables here are in EN 13757-3's own notation."""

import re
import struct
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmeter_host.decode import Capture, Decoder
from helpers.decoding import decode, long_frame, values

HEADER = "72 7856341293153303 01000000"
# The bits; the power of ten when the n's are 0; and the unit, or one for each value of the n's.
TABLES = {
    "": """0000nnn -3 Wh; 0001nnn 0 J; 0010nnn -6 m3; 0011nnn -3 kg; 01000nn 0 s,min,h,d;
        01001nn 0 s,min,h,d; 0101nnn -3 W; 0110nnn 0 J.h-1; 0111nnn -6 m3/h; 1000nnn -7 m3.min-1;
        1001nnn -9 m3.s-1; 1010nnn -3 kg.h-1; 10110nn -3 degC; 10111nn -3 degC; 11000nn -3 K;
        11001nn -3 degC; 11010nn -3 bar; 1101110 0 -; 11100nn 0 s,min,h,d; 11101nn 0 s,min,h,d""",
    "FB": """000000n 5 Wh; 000001n 3 W (reactive)h; 000010n 3 W (apparent)h; 000100n 8 J;
        00011nn 5 cal; 001000n 2 m3; 00101nn 0 W (reactive); 001100n 2 t; 001101n -1 %;
        0100000 0 [ft_i]3; 0100001 -1 [ft_i]3; 010100n 5 W; 0101010 -1 °; 0101011 -1 °;
        01011nn -3 Hz; 011000n 8 J.h-1; 01101nn 0 W (apparent); 11101nn -3 degC; 1111nnn -3 W""",
    "FD": """00000nn -3 $ (local); 00001nn -3 $ (local); 0011101 0 BitTime; 0011110 0 -;
        010000n 0 -,-; 0100010 0 -; 01001nn 0 s,min,h,d; 010100n 0 mo,a; 0101011 0 s;
        01011nn 0 s,min,h,d; 0110001 0 min; 011001n 0 h,d; 01101nn 0 s,min,h,d; 011100n 0 mo,a;
        0111010 0 -; 01111nn 0 s,min,h,d; 100nnnn -9 V; 101nnnn -12 A; 110000n 0 -,-;
        11010nn 0 h,d,mo,a; 11011nn 0 h,d,mo,a; 1110001 0 dBmW; 1110100 0 d; 1110101 0 -""",
    "FDFD": "000001n 0 mo,a",
}
NON_METRIC = {  # Table C.1.
    "": """0000nnn -3 kBtu; 0010nnn -3 [gal_us]; 1000nnn -4 [gal_us].min-1; 0101nnn -3 mBtu.s-1;
        10110nn -3 [degF]; 10111nn -3 [degF]; 11000nn -3 [degF]""",
    "FB": "11101nn -3 [degF]",
}
SIZES = {0x1: 1, 0x2: 2, 0x3: 3, 0x4: 4, 0x6: 6, 0x7: 8}
DIGITS = {0x9: 2, 0xA: 4, 0xB: 6, 0xC: 8, 0xE: 12}
PER = "s min h d wk mo a {revolution} {input_pulse_0} {input_pulse_1} {output_pulse_0}"
PER += " {output_pulse_1} L m3 kg K kWh GJ kW"


def expand(tables):
    found = {}
    for lead, rows in tables.items():
        for row in rows.split(";"):
            bits, power, units = row.strip().split(" ", 2)
            for n in range(1 << bits.count("n")):
                unit, step = (units.split(",")[n], 0) if "," in units else (units, n)
                vib = bytes.fromhex(lead) + bytes([int(bits.replace("n", "0"), 2) + n])
                found[vib] = (Fraction(10) ** (int(power) + step), None if unit == "-" else unit)
    return found


QUANTITIES = expand(TABLES)


def integer(number, size):
    return number.to_bytes(size, "little", signed=True)


def bcd(digits):
    return bytes.fromhex(digits)[::-1]


def fields(number):
    """Yield a DIF, its data and what that means, for each coding. The number is below 100."""
    for dif, size in SIZES.items():
        yield dif, integer(-number, size), -number
    for dif, digits in DIGITS.items():
        yield dif, bcd(f"{number:0{digits}}"), number
    yield 0x5, struct.pack("<f", number / 4), Fraction(number, 4)
    yield 0xD, b"\xc1" + bcd(f"{number:02}"), number
    yield 0xD, b"\xd1" + bcd(f"{number:02}"), -number
    yield 0xD, b"\xe5" + integer(-number, 5), -number


def with_vifes(vib, *vifes):
    codes = [*vib, *vifes]
    return bytes([*(code | 0x80 for code in codes[:-1]), codes[-1]])


def read(*records, c="08"):
    decoded = Decoder().decode(Capture(long_frame(f"{c}01 {HEADER}" + b"".join(records).hex())))
    assert decoded.error is None
    return decoded.readings


def shown(reading):
    return None if reading.value is None else Fraction(reading.value), reading.unit


@pytest.mark.parametrize("lead", TABLES)
def test_every_coding_of_every_quantity(lead):
    for vib, (scale, unit) in expand({lead: TABLES[lead]}).items():
        readings = read(*(bytes([dif]) + vib + data for dif, data, _ in fields(73)))

        assert [*map(shown, readings)] == [(n * scale, unit) for _, _, n in fields(73)], vib.hex()
        assert not any("note" in each.details for each in readings)


@pytest.mark.parametrize("lead", TABLES)
def test_no_other_vif_gives_a_plain_number_with_a_unit(lead):
    for vib in (bytes.fromhex(lead) + bytes([code]) for code in range(128)):
        if vib not in (*QUANTITIES, b"\x7c", b"\xfd\x1c"):  # Plain text and the baud rate.
            (reading,) = read(b"\x02" + vib + b"\x21\x01")

            assert reading.unit is None or "note" in reading.details, vib.hex()


def test_non_metric_units():
    table = expand(NON_METRIC)
    for vib in QUANTITIES:
        (reading,) = read(b"\x01" + with_vifes(vib, 0x3D) + b"\x07")
        scale, unit = table.get(vib, (None, None))

        assert shown(reading) == (scale and 7 * scale, unit), vib.hex()


@st.composite
def any_field(draw):
    """Annexes A and B, with None for what they call invalid."""
    dif = draw(st.sampled_from([*SIZES, *DIGITS, 0x5]))
    if dif in SIZES:
        limit = 1 << 8 * SIZES[dif] - 1
        number = draw(st.integers(-limit, limit - 1) | st.sampled_from([-limit, 1 - limit, -1]))
        return dif, integer(number, SIZES[dif]), None if number == -limit else number
    if dif in DIGITS:
        size = DIGITS[dif] - 1
        alphabet = draw(st.sampled_from(["0123456789", "0123456789ABCDEF"]))
        rest = draw(st.text(alphabet, min_size=size, max_size=size))
        digits = draw(st.sampled_from("0189FFE")) + rest
        is_valid = re.fullmatch("F?[0-9]+", digits)
        return dif, bcd(digits), int(digits.replace("F", "-")) if is_valid else None
    bits = draw(st.integers(0, 2**32 - 1) | st.sampled_from([0x7F800000, 0xFF800000, 0x7FC00000]))
    sign, exponent, fraction = (-1) ** (bits >> 31), bits >> 23 & 255, Fraction(bits % 2**23, 2**23)
    number = sign * Fraction(2) ** (max(exponent, 1) - 127) * (bool(exponent) + fraction)
    return dif, bits.to_bytes(4, "little"), None if exponent == 255 else number


@pytest.mark.slow
@settings(max_examples=200, deadline=None)
@given(st.sampled_from([*QUANTITIES]), any_field(), st.sampled_from([*range(8), None]))
def test_any_value_of_any_quantity(vib, field, factor):
    (dif, data, number), (scale, unit) = field, QUANTITIES[vib]
    vifes = [] if factor is None else [0x70 + factor]
    (reading,) = read(bytes([dif]) + with_vifes(vib, *vifes) + data)

    assert reading.unit == unit
    if number is None:
        assert reading.value is None
        assert reading.details["note"]
    else:
        expected = number * scale * Fraction(10) ** (0 if factor is None else factor - 6)
        assert abs(Fraction(reading.value) - expected) <= abs(expected) / 10**6 * (dif == 0x5)


def combined(vife, count):
    """Tables 30 and 36: what a count of 10 Wh becomes. None stands for no value."""
    bits, energy = f"{vife:07b}", 10 * count
    rules = [
        ("0000000|0010010|0011101|011101.|0111100|0111110|100.000", energy, "Wh"),
        ("1101.0.|1111110", energy, "Wh"),
        ("0010100|100.001", count, None),
        ("0111001|100..1.|1101.1.", "2012-03-04", None),
        ("101....|1100...", count, ("s", "min", "h", "d")[vife & 3]),
        ("1110...", energy * Fraction(10) ** ((vife & 7) - 6), "Wh"),
        ("11110..", energy * Fraction(10) ** ((vife & 3) - 3), "Wh"),
        ("1111101", energy * 1000, "Wh"),
        ("0111101", energy, "kBtu"),
        ("0111111", "8413", None),
        ("1111111", energy, None),
    ]
    units = [*(f"{unit}-1".replace("3-1", "-3") for unit in PER.split()), "K-1.L-1", "V-1", "A-1"]
    units += ["s", "s.V-1", "s.A-1"]
    rules += [(f"{code:07b}", energy, f"Wh.{unit}") for code, unit in enumerate(units, 0x20)]
    return next(((v, u) for pattern, v, u in rules if re.fullmatch(pattern, bits)), (None, None))


def test_every_combinable_vife():
    for vife in range(128):
        (reading,) = read(bytes([0x02, 0x84, vife, 0x84, 0x13]))
        value, unit = combined(vife, 0x1384)

        assert (reading.value, reading.unit) == (value, unit), f"{vife:02X}"
        assert value is not None or reading.details["note"]


def test_lowest_vifes_are_errors_from_a_meter_and_actions_to_it():
    record = bytes.fromhex("01 9302 07")
    (error,), (action,) = read(record), read(record, c="53")

    assert (error.value, error.details["note"]) == (
        None,
        "the meter reports: storage number not implemented",
    )
    assert (action.name, *shown(action)) == ("Volume, subtract", Fraction(7, 1000), "m3")


def record(text):
    (result,) = decode([long_frame(f"0801 {HEADER} {text}")])
    return result["records"][-1]


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("02FD17 0080", 0x8000, None),  # Type D has no sign, and no mark for invalid.
        ("01FD17 FF", 255, None),
        ("017A FA", 250, None),
        ("02FD1C 0096", 38400, "Bd"),
        ("0193FC11 FE", 0.254, "m3"),  # Type C
        ("0193FC11 FF", None, "m3"),
        ("01FDC9FC02 64", 100, "V"),
        ("01FDC9FC30 64", None, None),
        ("01FDC9FF01 64", 100, None),
        ("0193F541 64", 10, None),  # A factor is for the count.
        ("0D13 C2 34F2", None, "m3"),
        ("0D13 E0", None, "m3"),
        ("0D16 F0" + "01" + "00" * 14 + "01", 2**120 + 1, "m3"),
        ("0D13 02 3231", "12", None),
        ("0D7F 02 0001", "0001", None),
        ("0DFD3B 02 4142", "4142", None),
        ("0013", None, "m3"),
        ("027C 03 485225 0A00", 10, "%RH"),
        ("02FC 74 03 485225 0A00", 0.1, "%RH"),
        ("02FC 03 485225 74 0A00", 0.1, "%RH"),
        ("02FC 01 6C F422 0A00", 0.1, "l.h-1"),
        ("02FC 00 01 6C 0A00", 10, "l"),
        ("02FC 03 485225 74 0A00" + "2F" * 120 + "0113 01", 0.001, "m3"),
        ("036D 05040D", "13:04:05", None),
        ("046D 3B977F2C", "2019-12-31T23:59:00", None),  # In summer time
        ("04FD72 229DBAA3", "+1 h from --03-29T02:00 to --10-26, local time 1 h from GMT", None),
    ],
)
def test_other_records(text, value, unit):
    assert (record(text)["value"], record(text)["unit"]) == (value, unit)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("026C FFFF", "not a valid time"),
        ("026C 0000", "not a valid time"),
        ("026C 1E22", "not a valid time"),  # 30 February
        ("026C E1F1", "recurring or unspecified: XX-01-01"),
        ("026C 802F", "recurring or unspecified: 20-XX-XX"),
        ("046D 80008122", "not a valid time"),
        ("046D 00401D02", "not a valid time"),  # 29 February 2100
        ("046D 3F1F8122", "recurring or unspecified: 20-02-01TXX:XX:00"),
        ("066D 3F0000812000", "recurring or unspecified: 20-XX-01T00:00:XX"),
        ("036D 000000", "not a valid time"),
        ("036D 003F05", "recurring or unspecified: 05:XX:00"),
        ("0C6D 00008122", "a time in this coding is not understood"),
        ("016C 01", "no type of time has 1 byte"),
    ],
)
def test_time_without_a_value(text, note):
    assert (record(text)["value"], record(text)["note"]) == (None, note)


def test_far_century_is_no_value():
    far = record("046D 00408122")

    assert far["value"] is None
    assert far["note"] == "its century bits say 2120, but the meter may mean 2020-02-01T00:00"


def test_storage_tariff_subunit_and_function():
    found = record("D1 E3 59 13 01")

    assert (found["storage"], found["tariff"], found["subunit"]) == (1 + 6 + 9 * 32, 2 + 4, 1 + 2)
    assert found["function"] == "maximum"


@pytest.mark.parametrize(
    ("profile", "numbers", "totals"),
    [
        ("9613 04 71FE C8FF", [200, None], [800, None]),
        ("9613 04 B1FE C801", [200, 1], [1200, 1201]),
        ("9613 04 F1FE FE05", [-2, 5], [1002, 997]),
        ("961E 04 F9FE F205", [-2, 5], [998, 1003]),
        ("961F 0A 77FE 0100000000000080", [2**63 + 1], [2**63 + 1001]),
        ("961F 06 75FE 00002040", [2.5], [1002.5]),
        ("969F3B 03 71FE 01", [1], None),  # The base value is of another quantity.
        ("961F 02 71FE", [], []),
    ],
)
def test_profiles_of_differences(profile, numbers, totals):
    found = record("82046C 413C 820416 E803 8D04" + profile)

    assert (found["value"], found["totals"], found["unit"]) == (numbers, totals, "m3")


def test_inverse_profile_goes_back_in_time():
    (result,) = decode([long_frame(f"0801 {HEADER} 82046C 5F33 8D049613 04 31FE 0980")])

    assert values(result) == ["2026-03-31", [9, None]]
    assert result["records"][1]["times"] == ["2026-02-28T00:00:00", "2026-01-31T00:00:00"]
