"""A household: the meters of one board or one run, numbered from 1 in the order of their files."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from gmeter_host.errors import InputError

from . import dialects, meterfile
from .meterfile import MeterFile

MAX_METERS = 4  # An E-meter serves no more (§1.2).


def load(paths: Sequence[Path]) -> list[MeterFile]:
    _check_count(len(paths))
    meters = [meterfile.load(path) for path in paths]
    check(meters, [str(path) for path in paths])
    return meters


def check(meters: Sequence[MeterFile], names: Sequence[str] = ()) -> None:
    """Refuse meters that cannot share a radio. The message calls them by `names`, or by number."""
    _check_count(len(meters))
    names = names or [f"meter {number}" for number in range(1, len(meters) + 1)]
    for (name, meter), (other_name, other) in combinations(zip(names, meters, strict=True), 2):
        if conflict := _conflict(meter, other):
            raise InputError(f"{name} and {other_name} {conflict}")


def filled(meters: Sequence[MeterFile], count: int, seed: int) -> list[MeterFile]:
    """Make up the count with demo meters, of other media where there is a choice."""
    if len(meters) >= count:
        return list(meters)
    if meters and meters[0].dialect != dialects.ESMR:
        raise InputError(f"this takes {count} meters: give each with --meter")
    media, addresses = {each.meter["medium"] for each in meters}, {each.address for each in meters}
    spares = [each for each in meterfile.demo_household(seed) if each.address not in addresses]
    spares.sort(key=lambda each: each.meter["medium"] in media)
    if meters:
        spares = [replace(each, p2=meters[0].p2, radio=meters[0].radio) for each in spares]
    return [*meters, *spares][:count]


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_METERS:
        raise InputError(f"a board or a run holds 1 to {MAX_METERS} meters, not {count}")


def _conflict(one: MeterFile, other: MeterFile) -> str | None:
    if one.dialect != other.dialect:
        return f"are {one.dialect} and {other.dialect}: meters that share a radio have one dialect"
    if dialects.is_wired(one.dialect):
        return f"are {one.dialect}: a wired meter can only be alone"
    if one.address == other.address:
        return f"have the same address, {one.address}: each meter needs its own serial number"
    if one.sender == other.sender:
        return f"both send as {one.sender}: each needs its own adapter"
    if one.identity == other.identity:
        return f"are both meter {one.identity}: each needs its own equipment_id"
    settings = one.radio.keys() | other.radio.keys()
    if differing := sorted(key for key in settings if one.radio.get(key) != other.radio.get(key)):
        return f"differ in [radio] {', '.join(differing)}: there is one radio, so make them alike"
    return None
