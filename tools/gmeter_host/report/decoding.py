"""What `gmeter decode` prints for its arguments: files, standard input, or telegrams."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import cast

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoded, Decoder, logs
from gmeter_host.decode.model import Framing
from gmeter_host.errors import InputError, RunError
from gmeter_host.escaping import escaped
from gmeter_host.files import meterfile, pcap
from gmeter_host.files.lines import BinaryError, read_lines

from . import telegrams

_STDIN = "-"
_Found = Iterator[tuple[str, int, Capture]]  # Each after "line" or "packet", and its number.
_Sources = Iterator[tuple[str, _Found]]  # Each after what tells it from the others.


def explain(
    inputs: Sequence[str],
    *,
    keys: Sequence[bytes],
    addresses: Sequence[mbus.Address],
    meter_path: Path | None,
    aad: str | None,
    as_json: bool,
    on_terminal: Callable[[], None],
) -> Iterator[str]:
    """Yield each telegram's text as soon as its line is read. Raise at the end if any failed."""
    if meter_path:
        meter = meterfile.load(meter_path)
        keys, addresses = [*keys, *meter.frame_keys], [*addresses, meter.address]
    decoder = Decoder(keys, aad, addresses)
    total, failed, first_failure = 0, 0, ""
    for decoded, place, number in _results(decoder, _sources(inputs, on_terminal)):
        yield telegrams.as_json(decoded, number) if as_json else telegrams.as_text(decoded, place)
        total += 1
        if decoded.error:
            failed += 1
            first_failure = first_failure or f"{place}: {decoded.problem}"
    if not total:
        raise InputError("the input holds no telegram")
    if failed:
        tally = f"{failed} of {total} telegrams failed, the first at " if total > 1 else ""
        raise RunError(tally + first_failure)


def _results(decoder: Decoder, sources: _Sources) -> Iterator[tuple[Decoded, str, int]]:
    """Yield each with its place in words, and the number of its line or packet."""
    place, number = "", 0
    for prefix, found in sources:
        for unit, number, capture in found:
            place = f"{prefix}{unit} {number}"
            for decoded in decoder.decode_next(capture):
                yield decoded, place, number
    for decoded in decoder.finish():
        yield decoded, place, number


def _sources(inputs: Sequence[str], on_terminal: Callable[[], None]) -> _Sources:
    names = inputs or [_STDIN]
    missing = [name for name in names if name != _STDIN and not os.path.exists(name)]
    if not missing:
        for name in names:
            yield f"{_shown(name)}, " if len(names) > 1 else "", _from_file(name, on_terminal)
        return
    found = list(_from_lines(logs.argument_lines(inputs)))
    if not found:
        raise InputError(f"{_shown(missing[0])} is neither a file nor a telegram")
    yield "", iter(found)


def _from_file(name: str, on_terminal: Callable[[], None]) -> _Found:
    """`on_terminal` is called before waiting for a person to type."""
    shown = "the input" if name == _STDIN else _shown(name)
    try:
        if name != _STDIN:
            with open(name, "rb") as file:
                yield from _from_stream(file)
        elif sys.stdin:
            if sys.stdin.isatty():
                on_terminal()
            yield from _from_stream(cast(io.BufferedIOBase, sys.stdin.buffer))
    except OSError as error:
        raise InputError(f"{_shown(name)}: {error.strerror}") from None
    except BinaryError:
        raise InputError(f"{shown} is binary: decode reads text, pcap and pcapng") from None
    except pcap.LinkTypeError as error:
        raise InputError(f"{shown} is another kind of capture: {error}") from None


def _from_stream(stream: io.BufferedIOBase) -> _Found:
    start = pcap.read_start(stream)
    if pcap.is_capture(start):
        return _from_packets(pcap.packets(stream, start))
    return _from_lines(read_lines(stream, logs.holds_telegram, start) if start else ())


def _from_lines(lines: Iterable[str]) -> _Found:
    return (("line", number, capture) for number, capture in logs.captures(lines))


def _from_packets(packets: Iterator[pcap.Packet]) -> _Found:
    number = 0
    try:
        for number, packet in enumerate(packets, start=1):
            if packet.mode == "wired":
                framing, source = Framing.WIRED, "pcap, wired"
            else:
                framing = Framing.A_OR_B if packet.is_format_b else Framing.A
                source = f"pcap, mode {packet.mode}, {packet.level_dbm} dBm"
            yield "packet", number, Capture(packet.frame, framing, source)
    except pcap.LinkTypeError:
        raise
    except pcap.PcapError as error:
        yield "packet", number + 1, Capture.failed(mbus.TruncatedError(str(error)))


def _shown(argument: str) -> str:
    """An argument that is much like hex may be a mistyped key."""
    if re.search(r"(?i)([0-9a-f]{2}[ :-]?){8}", argument) and not os.path.exists(argument):
        return "the argument"
    return escaped(argument[:200])
