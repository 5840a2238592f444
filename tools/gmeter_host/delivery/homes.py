"""Where each meter's files lie in flash, and how a board gets from one set of meters to another.

A meter that is alone has its files at the top. One of several has the same files in a directory
that is named after it, and `meters.json` lists those. The directory of a meter that is taken off
stays, so that the meter goes on from its own counter if it comes back.
Tables of readings lie at the top, named after their content, so meters can share one.
"""

import hashlib
import json
import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

from gmeter_host.errors import InputError
from gmeter_host.files import replay
from gmeter_host.files.meterfile import MeterFile

TOP = ""
LISTING = "meters.json"
METER = "meter.json"
STATES = ("state", "state.new")
_SLOTS = r"slot(\.good|\.new|\.trial|-a|-b)?"


def files_of(meter: MeterFile) -> dict[str, bytes]:
    """Return what the host gives a meter, by names within its home. `meter.json` comes last."""
    return {METER: meter.to_json().encode()}


def is_home(name: str) -> bool:
    return bool(re.fullmatch(r"meter-\d{8}-[0-9a-f]{8}", name))


def path(home: str, name: str) -> str:
    return f"{home}/{name}" if home else name


@dataclass(frozen=True)
class Found:
    """What a home holds now."""

    names: Sequence[str]
    identity: str | None  # Of its state, if that can be read
    key_hash: bytes | None = None  # Of the default key, if that is to be compared


@dataclass
class Change:
    """In this order, a change that breaks off loses no state and starts no meter without its own.

    The board may then have no meter to start, until the same change or another is made.
    """

    directories: list[str] = field(default_factory=list)  # To make
    moves: list[tuple[str, str | None]] = field(default_factory=list)  # From, to; None removes
    files: dict[str, bytes] = field(default_factory=dict)  # To put in place
    resting: list[str] = field(default_factory=list)  # The meters whose state stays unused


class OtherMeterError(Exception):
    """A meter would take the place of a stored one. Its arguments name the stored and the new."""


def plan(
    meters: Sequence[MeterFile],
    found: dict[str, Found],
    start_s: int,
    *,
    replaces: bool = False,
    keeps_updates: bool = False,
) -> Change:
    """`found` has the top and every directory of a meter. New meters start at `start_s`.

    With `keeps_updates`, the code and version that an update has brought are the meter's as well.
    """
    change, top, is_alone = Change(), found[TOP], len(meters) == 1
    stored = {each.identity: home for home, each in found.items() if each.identity}
    if top.identity and stored[top.identity] != TOP:
        raise InputError(
            f"meter {top.identity} has two states, `state` and `{stored[top.identity]}/state`:"
            " remove the older one"
        )
    erased = _displaced(meters, found, stored, replaces)
    change.moves += [(path(home, name), None) for home in erased for name in STATES]
    stored = {identity: home for identity, home in stored.items() if home not in erased}
    change.resting = sorted(stored.keys() - {meter.identity for meter in meters})
    homes = [TOP] if is_alone else [_directory(meter.identity) for meter in meters]
    change.directories = [home for home in homes if home not in found]

    own = _directory(meters[0].identity)  # Of a lone meter, if it has been one of several
    comes_back = is_alone and own in found and stored.get(meters[0].identity) != TOP
    if is_alone and LISTING in top.names:
        change.moves.append((LISTING, None))
    if comes_back or not is_alone:  # The top must be cleared.
        if not top.identity and STATES[0] in top.names:
            raise InputError("the file `state` is damaged: start its meter alone, to see to that")
        target = _directory(top.identity) if top.identity and TOP not in erased else None
        change.directories += [target] if target and target not in (*found, *homes) else []
        change.moves += _moves(TOP, top.names, target, keeps_updates)
    if comes_back:
        change.moves += _moves(own, found[own].names, TOP, keeps_updates)
    if is_alone and own in found:
        change.moves.append((own, None))
    if not keeps_updates:  # Flashing gives every meter the version of the code.
        change.moves += [(path(h, n), None) for h in homes if h for n in ("slot", "slot.good")]

    change.files = {name: table for meter in meters for name, table in meter.tables.items()}
    unused = (name for name in top.names if name.removesuffix(".part") not in change.files)
    change.moves += [(name, None) for name in unused if replay.is_table(name)]
    for home, meter in zip(homes, meters, strict=True):
        change.files |= {path(home, name): content for name, content in files_of(meter).items()}
    if not is_alone:
        listing = {"format": 1, "id": secrets.token_hex(4), "meters": homes, "start_s": start_s}
        change.files[LISTING] = json.dumps(listing).encode()
    return change


def _directory(identity: str) -> str:
    digits = re.sub(r"\D", "0", identity[11:19]).ljust(8, "0")  # Those of the address
    return f"meter-{digits}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def _on_air(identity: str) -> tuple[str, ...]:
    """Manufacturer, serial digits and medium: with these alike, two share their counters."""
    return identity[:3], identity[11:19], identity[22:23]


def _displaced(
    meters: Sequence[MeterFile], found: dict[str, Found], stored: dict[str, str], replaces: bool
) -> list[str]:
    """Return the homes whose state must be erased, if that is allowed."""
    erased, staying = [], {meter.identity for meter in meters}
    for meter in meters:
        key_hash = hashlib.sha256(meter.keys["default"].encode()).digest()
        for identity, home in stored.items():
            if identity == meter.identity:
                is_other = found[home].key_hash not in (None, key_hash)
            else:
                takes_place = len(meters) == 1 and home == TOP
                is_near = takes_place or _on_air(identity) == _on_air(meter.identity)
                is_other = is_near and meter.identity not in stored and identity not in staying
            if is_other and not replaces:
                other = " with another default key" * (identity == meter.identity)
                raise OtherMeterError(identity + other, meter.identity)
            erased += [home] * is_other
    return erased


def _moves(
    home: str, names: Sequence[str], target: str | None, keeps_updates: bool
) -> list[tuple[str, str | None]]:
    """The meter file leaves first and arrives last, so that no meter starts without its state."""
    own = r"blocks-\d+" + f"|{_SLOTS}" * keeps_updates
    is_saved = STATES[0] in names  # Then `state.new` is a save that was cut short.
    moved = [name for name in names if re.fullmatch(own, name)] + [STATES[not is_saved]]
    moves: list[tuple[str, str | None]] = [(path(home, STATES[1]), None)] * is_saved
    for name in [METER] * (home == TOP) + moved:
        moves.append((path(home, name), None if target is None else path(target, name)))
    return moves
