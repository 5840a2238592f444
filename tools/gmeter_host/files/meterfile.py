"""The meter file: who the meter is, its keys and its settings."""

import json
import random
import re
import secrets
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import ROUND_DOWN, Decimal
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec

from gmeter_host import mbus
from gmeter_host.errors import InputError, naming

from . import dialects, oms, outputs, replay
from .userfile import Table, read_toml

_MEDIA = ("gas", "water", "heat", "electricity")
_SIZES = ("G4", "G6", "G10", "G16", "G25")
_AES_KEYS = ("default", "user", "firmware_auth", "application")
_HOUSEHOLD = "household"
_CSV = "csv"
_MAX_FLOW = 1_000_000
# What a G6, a G25, or the largest connection of a house can pass, in m3, GJ or kWh
_MOST_PER_HOUR = {"gas": 10, "large gas": 40, "water": 5, "heat": 1, "electricity": 55}
# The media that each family of dialects has, and the version byte of its address
_FAMILIES = {
    "esmr5": (_MEDIA, mbus.ESMR5_VERSION),
    "oms": (tuple(oms.DEVICE_TYPES), 0x01),
    "dsmr22": (_MEDIA[:1], 0x40),  # Elster's §4.3.5
    "dsmr4": (_MEDIA[:1], 0x42),
}
_RADIO_RANGES = {
    "antenna_gain_dbi": (-20, 20),
    "bandwidth_khz": (100, 500),
    "frequency_offset_hz": (-200_000, 200_000),
    "power_dbm": (-30, 14),
    "preamble_detect_bytes": (0, 3),
}
_TCXO_VOLTS = (1.6, 1.7, 1.8, 2.2, 2.4, 2.7, 3.0, 3.3)
_MAX_EIRP_DBM = 16
_RADIO_FLAGS = ("afc", "shielded", "tcxo")
# Far apart, so that a value on the wrong channel stands out
_HOUSEHOLD_INDEXES = dict(zip(_MEDIA, ("1234.567", "456.789", "78.91", "23456.789"), strict=True))
_DEMO_FLOWS = {
    "gas": {},
    "water": {"flow": "0.05"},
    "heat": {"flow": "0.13", "cold_index": "5.43", "cold_flow": "0.02"},
    "electricity": {"flow": "2.4"},
}

_TEMPLATE = """\
# A gmeter meter file. It holds keys: keep it to yourself.

[meter]
equipment_id = "{equipment_id}"  # 5 characters, 10 serial digits, 2 characters
manufacturer = "NET"
{medium:20} # gas | water | heat | electricity
size = "G4"          # G4, G6: 0.001 m3. G10, G16, G25: 0.01 m3
index = {index:12} # starting value, in m3, GJ or kWh
flow = "household"   # per hour, "household" for a daily curve, or a CSV file of readings
dialect = "{dialect}"

[keys]
default = "{default}"
"""
_TEMPLATE_ENDS = {
    "esmr5": """\
firmware_auth = "{firmware_auth}"

[p2]
fac_credits = "daily"  # or "unlimited", for a bench where nobody waits a day
""",
    "oms": """
[oms]
interval_s = 300
mode = "T"           # or "C", which only sends
""",
    "oms-wired": """
[oms]
address = 0          # primary
""",
    "dsmr22": """
[dsmr22]
address = 0          # primary
clock = false        # With one the meter uses security mode 4, and without, mode 5.
""",
    "dsmr4": """
[dsmr4]
valve = false        # DSMR 4.0 has one: for that, also put version = 0x40 under [meter].
""",
    "dsmr4-wired": """
[dsmr4]
address = 0          # primary
valve = false        # DSMR 4.0 has one: for that, also put version = 0x40 under [meter].
""",
}


@dataclass(frozen=True)
class MeterFile:
    """Checked, and with every value in the one form that the firmware reads."""

    meter: dict[str, str]
    keys: dict[str, str] = field(repr=False)
    p2: dict[str, str]  # The settings of its dialect
    radio: dict[str, float | str]
    installed: dict[str, Any] | None = None  # If it is not new from the factory
    # What its flows name: files for its flash, by their names there
    tables: dict[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def dialect(self) -> str:
        return self.meter["dialect"]

    @property
    def address(self) -> mbus.Address:
        meter = self.meter
        types = oms.DEVICE_TYPES if dialects.family(self.dialect) == "oms" else mbus.DEVICE_TYPES
        device_type = types[meter["medium"]]
        return mbus.Address(meter["id"], meter["manufacturer"], int(meter["version"]), device_type)

    @property
    def sender(self) -> mbus.Address:
        """The link layer's address, which may be that of a radio adapter."""
        adapter = self.p2.get("adapter")
        return mbus.Address.from_link(bytes.fromhex(adapter)) if adapter else self.address

    @property
    def identity(self) -> str:
        """What a stored state belongs to, as the firmware words it."""
        meter = self.meter
        model = meter["size"] if meter["medium"] == "gas" else meter["medium"]
        family = "" if self.dialect == dialects.ESMR else f" {dialects.family(self.dialect)}"
        return f"{meter['manufacturer']} {meter['equipment_id']} {model}{family}"

    @property
    def default_key(self) -> bytes:
        return bytes.fromhex(self.keys["default"])

    @property
    def user_key(self) -> bytes | None:
        return self.key("user")

    def key(self, name: str) -> bytes | None:
        return bytes.fromhex(self.keys[name]) if name in self.keys else None

    @property
    def frame_keys(self) -> list[bytes]:
        """Those that open its frames, or the key changes that lead to them."""
        return [key for key in (self.default_key, self.user_key) if key]

    @property
    def aad(self) -> str | None:
        return self.p2.get("aad")

    def to_json(self) -> str:
        """Return the content of `meter.json`."""
        content = {name: value for name, value in vars(self).items() if name != "tables"}
        return json.dumps({"format": 1, **content})


def load(path: Path) -> MeterFile:
    return check(read_toml(path), path.parent)


def load_esmr(path: Path) -> MeterFile:
    """For a command that has no other dialect."""
    meter = load(path)
    if meter.dialect != dialects.ESMR:
        raise InputError(f"{path}: this command is for dialect esmr5 only, not {meter.dialect}")
    return meter


def demo(seed: int, dialect: str = dialects.ESMR) -> MeterFile:
    """The meter of a simulation that is given no file."""
    return _demo(seed, dialect, "gas")


def demo_household(seed: int) -> list[MeterFile]:
    """That meter, and one each for water, heat and electricity."""
    return [_demo(seed, dialects.ESMR, medium) for medium in _MEDIA]


def _demo(seed: int, dialect: str, medium: str) -> MeterFile:
    place = _MEDIA.index(medium)
    key = random.Random(f"default key {seed}" + f" {medium}" * bool(place)).randbytes(mbus.KEY_LEN)
    meter = {
        "equipment_id": f"GMETR00{2 + place}345678926",
        "manufacturer": "NET",
        "medium": medium,
        "index": _HOUSEHOLD_INDEXES[medium],
        "dialect": dialect,
    }
    return check(Table({"meter": meter | _DEMO_FLOWS[medium], "keys": {"default": key.hex()}}, ""))


def check(file: Table, folder: Path = Path()) -> MeterFile:
    """`folder` is where the path of a CSV file starts."""
    file.allow_only(("meter", "keys", "installed", *dialects.SETTINGS, "radio", "csv"))
    meter, keys = _meter(file.table("meter")), _keys(file.table("keys"))
    # All tables are checked, so that a change of `dialect` is all it takes to use another.
    settings = {name: check_settings(file.table(name), name) for name in dialects.SETTINGS}
    own = settings[dialects.table_of(meter["dialect"])]
    if dialects.family(meter["dialect"]) == "oms":
        own |= oms.check(file.table(dialects.table_of(meter["dialect"])), meter["medium"])
    installed = None
    if "user" in keys and dialects.family(meter["dialect"]) not in (dialects.ESMR, dialects.DSMR_4):
        raise InputError(f"{file.where}a user key is for the dialects esmr5 and dsmr4 only")
    if "installed" in file and meter["dialect"] != dialects.ESMR:
        raise InputError(f"{file.where}[installed] is for dialect esmr5 only")
    if "installed" in file or ("user" in keys and meter["dialect"] == dialects.ESMR):
        installed = _installed(file.table("installed"), has_key="user" in keys)
    radio = check_radio(file.table("radio"))
    return MeterFile(meter, keys, own, radio, installed, _read_flows(file, meter, folder))


def create(path: Path, dialect: str = dialects.ESMR) -> MeterFile:
    """Write a new file with a random serial number and keys, for its owner's eyes only."""
    return _create(path, dialect, "gas", secrets.randbelow(10**8), "0.0")


def create_household(directory: Path) -> dict[Path, MeterFile]:
    """Write a file for each medium, or none. Their names sort in the order of the meters."""
    serials = secrets.SystemRandom().sample(range(10**8), len(_MEDIA))
    meters = {}
    with ExitStack() as undo, naming(directory):
        for folder in reversed([directory, *directory.parents]):
            if not folder.is_dir():
                folder.mkdir()
                undo.callback(folder.rmdir)
        for place, (medium, index) in enumerate(_HOUSEHOLD_INDEXES.items()):
            path = directory / f"{place + 1}-{medium}.toml"
            meters[path] = _create(path, dialects.ESMR, medium, serials[place], index)
            undo.callback(path.unlink)
        undo.pop_all()
    return meters


def _create(path: Path, dialect: str, medium: str, serial: int, index: str) -> MeterFile:
    text = (_TEMPLATE + _TEMPLATE_ENDS[dialects.variant(dialect)]).format(
        equipment_id=f"GMETR{serial:010}{datetime.now(UTC):%y}",
        medium=f'medium = "{medium}"',
        index=index,
        dialect=dialect,
        default=secrets.token_hex(mbus.KEY_LEN).upper(),
        firmware_auth=secrets.token_hex(mbus.KEY_LEN).upper(),
    )
    outputs.create(path, text.encode())
    return load(path)


def _meter(table: Table) -> dict[str, str]:
    dialect = table.choice("dialect", dialects.NAMES, dialects.ESMR)
    media, version = _FAMILIES[dialects.family(dialect)]
    medium = table.choice("medium", media, "gas")
    if medium == "breaker" and dialect != "oms-b":
        table.fail("dialect", "oms-b for a breaker")
    registers = ("", "cold_") if (medium, dialect) == ("heat", dialects.ESMR) else ("",)
    quantities = [prefix + name for prefix in registers for name in ("index", "flow")]
    address = () if dialect == dialects.ESMR else ("id", "version")  # ESMR fixes both (§4.2).
    table.allow_only(
        ("equipment_id", "manufacturer", "medium", "size", *quantities, "dialect", *address)
    )
    meter = {
        "equipment_id": table.text(
            "equipment_id",
            "[ -~]{5}[0-9]{10}[ -~]{2}",
            "17 ASCII characters in quotes: any 5, then 10 digits, then any 2",
        ),
        "manufacturer": table.text("manufacturer", "[A-Za-z]{3}", "3 letters").upper(),
        "medium": medium,
        "size": table.choice("size", _SIZES, "G4"),
        "dialect": dialect,
        "version": str(table.integer("version", 0, 254) if "version" in table else version),
    }
    meter["id"] = table.text("id", "[0-9]{8}", "8 digits in quotes", meter["equipment_id"][7:15])
    for prefix in registers:
        index = table.number(prefix + "index", _index_limit(meter))
        meter[prefix + "index"] = _plain(index)
        meter[prefix + "flow"] = _flow(table, prefix + "flow", "" if prefix else _HOUSEHOLD)
    return meter


def _is_large_gas(meter: dict[str, str]) -> bool:
    return meter["medium"] == "gas" and meter["size"] in _SIZES[2:]


def _index_limit(meter: dict[str, str]) -> int:
    has_two_decimals = meter["medium"] == (
        "heat" if meter["dialect"] == dialects.ESMR else "allocator"
    )
    return 10**6 if has_two_decimals or _is_large_gas(meter) else 10**5


def _flow(table: Table, name: str, default: str) -> str:
    value = table.get(name, default)
    if str(value).strip().lower() == _HOUSEHOLD:
        return _HOUSEHOLD
    if isinstance(value, str) and re.fullmatch(r"[^\0]*(\.[A-Za-z]\w*|/[^\0]*)\s*", value):
        return _CSV
    alternative = f', or "{_HOUSEHOLD}", or a file such as "readings.csv"'
    return _plain(table.number(name, _MAX_FLOW, alternative=alternative))


def _read_flows(file: Table, meter: dict[str, str], folder: Path) -> dict[str, bytes]:
    """Make a table of each CSV file, and put its name in `meter`."""
    tables, written = {}, file.table("meter")
    for prefix, quantity in (("", meter["medium"]), ("cold_", "cold")):
        options = replay.check_options(file.table("csv"), prefix)
        if meter.get(prefix + "flow") != _CSV:
            continue
        if meter["medium"] not in _MEDIA:
            written.fail("flow", f'a number or "{_HOUSEHOLD}" for medium {meter["medium"]}')
        path = folder / written.get(prefix + "flow").strip().replace("\\", "/")
        limit: int | None = None
        if prefix + "index" not in written:
            meter[prefix + "index"], limit = "", _index_limit(meter)
        most = _MOST_PER_HOUR["large gas" if _is_large_gas(meter) else meter["medium"]]
        try:
            table = replay.pack(replay.read(path, replay.Meter(quantity, most, limit), options))
        except InputError as error:
            raise InputError(f"{written.where}{prefix}flow: {error}") from None
        meter[prefix + "flow"] = replay.name_of(table)
        tables[meter[prefix + "flow"]] = table
    return tables


def _plain(number: Decimal) -> str:
    return f"{number.quantize(Decimal('0.000001'), ROUND_DOWN).normalize():f}"


def parse_hex(text: object, length: int) -> bytes | None:
    """Read bytes as people paste them: in either case, with spaces, colons or dashes."""
    digits = re.sub(r"(?i)\b0x|[\s:-]", "", text) if isinstance(text, str) else ""
    return bytes.fromhex(digits) if re.fullmatch(f"[0-9a-fA-F]{{{2 * length}}}", digits) else None


def _keys(table: Table) -> dict[str, str]:
    table.allow_only((*_AES_KEYS, "signing_public"))
    keys = {}
    for name in _AES_KEYS:
        if name == "default" or name in table:
            key = parse_hex(table.get(name), mbus.KEY_LEN)
            keys[name] = key.hex() if key else table.fail(name, "32 hex digits in quotes")
    if keys.get("user") == "00" * mbus.KEY_LEN:  # §6.4
        table.fail("user", "left out if it is all zeros, which means no key")
    if "signing_public" in table:
        point = parse_hex(table.get("signing_public"), 65) or b""
        try:
            ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
        except ValueError:
            table.fail("signing_public", "a P-256 public key: 04, then 128 more hex digits")
        keys["signing_public"] = point.hex()
    return keys


def _installed(table: Table, *, has_key: bool) -> dict[str, Any]:
    table.allow_only(("e_meter", "counter", "kcc"))
    if "counter" in table and not has_key:
        table.fail("counter", "left out unless [keys] has user, the key that it counts for")
    counters = {
        name: table.integer(name, 0, mbus.MAX_COUNTER) if name in table else 0
        for name in ("counter", "kcc")
    }
    allowed = "the 8 digits of the E-meter's address, in quotes"
    e_meter = table.text("e_meter", "[0-9]{8}", allowed) if "e_meter" in table else None
    return {**counters, "e_meter": e_meter}


def check_settings(table: Table, table_name: str) -> dict[str, str]:
    """Return them as the console's `set` takes them."""
    kinds = dialects.SETTINGS[table_name]
    table.allow_only(kinds)
    settings = {}
    for name, kind in kinds.items():
        if name not in table or kind is str:
            continue
        if isinstance(kind, range):
            if table.integer(name, kind[0], kind[-1]) not in kind:
                table.fail(name, "an even number")
            settings[name] = str(table.get(name))
        elif not isinstance(kind, type):
            settings[name] = table.choice(name, kind).lower()
        elif kind is bool:
            settings[name] = str(table.flag(name, default=False)).lower()
        else:
            settings[name] = f"{_byte(table, name):02X}"
    return settings


def _byte(table: Table, name: str) -> int:
    if isinstance(table.get(name), int):
        return table.integer(name, 0, 255)
    text = table.text(name, "(?i)(0x)?[0-9a-f]{1,2}h?", 'a byte, such as 0xA0 or "A0"')
    return int(text.rstrip("hH"), 16)


def check_radio(table: Table) -> dict[str, float | str]:
    table.allow_only(sorted([*_RADIO_RANGES, *_RADIO_FLAGS, "antenna_pin", "tcxo_volts"]))
    settings: dict[str, float | str] = {
        name: table.integer(name, *limits)
        for name, limits in _RADIO_RANGES.items()
        if name in table
    }
    settings |= {name: table.flag(name, default=False) for name in _RADIO_FLAGS if name in table}
    if "antenna_pin" in table:
        settings["antenna_pin"] = table.choice("antenna_pin", ("pa_boost", "rfo"))
    if "tcxo_volts" in table:
        volts = table.get("tcxo_volts")
        if type(volts) not in (int, float, Decimal) or float(volts) not in (0, *_TCXO_VOLTS):
            table.fail("tcxo_volts", f"one of {', '.join(map(str, _TCXO_VOLTS))}, or 0 for none")
        settings["tcxo_volts"] = float(volts)
    eirp_dbm = table.get("power_dbm", 10) + table.get("antenna_gain_dbi", 2)
    if eirp_dbm > _MAX_EIRP_DBM and not settings.get("shielded"):
        raise InputError(
            f"{table.where}power_dbm and antenna_gain_dbi must add up to at most {_MAX_EIRP_DBM}"
            " (25 mW e.r.p.), unless shielded = true"
        )
    return settings
