"""`gmeter decode`: explain telegrams."""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

import click

from gmeter_host import mbus, meterfile
from gmeter_host.errors import InputError, RunError
from gmeter_host.meterfile import parse_hex


def _parse_keys(
    context: click.Context, parameter: click.Parameter, texts: Sequence[str]
) -> list[bytes]:
    keys = [parse_hex(text, mbus.KEY_LEN) for text in texts]
    if None in keys:
        raise InputError("--key must be 32 hex digits, in quotes if they have spaces")
    return [key for key in keys if key]


@click.command()
@click.argument("inputs", metavar="[FILE|HEX|-]", nargs=-1)
@click.option(
    "--key",
    "keys",
    metavar="HEX",
    multiple=True,
    callback=_parse_keys,
    help="A user key, or the default key to check key changes with. May be repeated.",
)
@click.option(
    "--meter",
    "meter_path",
    type=click.Path(path_type=Path),
    help="Also try the default key in this meter file.",
)
@click.option(
    "--aad",
    type=click.Choice(mbus.AAD_READINGS, case_sensitive=False),
    default="spec",
    show_default=True,
    help="Which header bytes mode 9's tag covers, and in what order.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a telegram.")
def decode(
    inputs: Sequence[str], keys: list[bytes], meter_path: Path | None, aad: str, as_json: bool
) -> None:
    """Explain telegrams, field by field.

    Reads the arguments, a file or standard input, one telegram a line: hex in format A or B, with
    or without CRCs; a trace; or the output of wmbusmeters, rtl_wmbus, rtl_433 -F json or a CUL.
    A line has at most 65,536 characters. A key is never printed.

    The exit status is 1 if any telegram failed.
    """
    from gmeter_host.decode import Decoder, output

    if meter_path:
        keys.append(meterfile.load(meter_path).default_key)
    decoder = Decoder(keys, aad)
    total, failed, first_failure = 0, 0, ""
    for prefix, lines in _sources(inputs):
        for number, line in enumerate(lines, start=1):
            place = f"{prefix}line {number}"
            for decoded in decoder.decode_line(line):
                click.echo(
                    output.as_json(decoded, number) if as_json else output.as_text(decoded, place)
                )
                total += 1
                if decoded.error:
                    failed += 1
                    first_failure = first_failure or f"{place}: {decoded.problem}"
    if not total:
        raise InputError("the input holds no telegram")
    if failed:
        tally = f"{failed} of {total} telegrams failed, the first at " if total > 1 else ""
        raise RunError(tally + first_failure)


def _sources(inputs: Sequence[str]) -> Iterator[tuple[str, Iterator[str]]]:
    """Yield the lines of each source, after what tells it from the others."""
    from gmeter_host.decode.formats import argument_lines, is_recognised

    names = inputs or ["-"]
    missing = [name for name in names if name != "-" and not os.path.exists(name)]
    if not missing:
        for name in names:
            yield f"{_shown(name)}, " if len(names) > 1 else "", _file_lines(name)
        return
    lines = argument_lines(inputs)
    if not any(map(is_recognised, lines)):
        raise InputError(f"{_shown(missing[0])} is neither a file nor a telegram")
    yield "", iter(lines)


def _file_lines(name: str) -> Iterator[str]:
    from gmeter_host.decode.lines import read_lines

    try:
        if name != "-":
            with open(name, "rb") as file:
                yield from read_lines(file)
        elif sys.stdin:
            if sys.stdin.isatty():
                click.echo("gmeter: paste telegrams, one a line", err=True)
            yield from read_lines(cast(io.BufferedIOBase, sys.stdin.buffer))
    except OSError as error:
        raise InputError(f"{_shown(name)}: {error.strerror}") from None


def _shown(argument: str) -> str:
    """An argument that is much like hex may be a mistyped key."""
    if re.search(r"(?i)([0-9a-f]{2}[ :-]?){8}", argument) and not os.path.exists(argument):
        return "the argument"
    return ascii(argument[:200])[1:-1]
