"""`gmeter decode`: explain telegrams."""

import re
from collections.abc import Sequence
from pathlib import Path

import click

from gmeter_host import mbus
from gmeter_host.errors import InputError
from gmeter_host.files.meterfile import parse_hex

from .common import PATH, say


def _parse_keys(
    context: click.Context, parameter: click.Parameter, texts: Sequence[str]
) -> list[bytes]:
    keys = [parse_hex(text, mbus.KEY_LEN) for text in texts]
    if None in keys:
        raise InputError("--key must be 32 hex digits, in quotes if they have spaces")
    return [key for key in keys if key]


def _parse_address(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[mbus.Address]:
    if text is None:
        return []
    byte = "(0X[0-9A-F]{1,2}|[0-9]{1,3})"
    if match := re.fullmatch(f"([A-Z]{{3}}), ?([0-9A-F]{{8}}), ?{byte}, ?{byte}", text.upper()):
        version, device_type = (int(each, 16 if "X" in each else 10) for each in match.group(3, 4))
        if max(version, device_type) <= 0xFF:
            return [mbus.Address(match[2], match[1], version, device_type)]
    raise InputError("--address must be manufacturer,ID,version,type, such as ELS,12345678,51,3")


@click.command()
@click.argument("inputs", metavar="[FILE|HEX|-]", nargs=-1)
@click.option(
    "--key",
    "keys",
    metavar="HEX",
    multiple=True,
    callback=_parse_keys,
    help="A user or master key, or the default key for key changes. May be repeated.",
)
@click.option(
    "--meter",
    "meter_path",
    type=PATH,
    help="Also try the keys and the address in this meter file.",
)
@click.option(
    "--address",
    "addresses",
    metavar="ELS,12345678,51,3",
    callback=_parse_address,
    help="A slave's manufacturer, ID, version and device type, for commands that lack them.",
)
@click.option(
    "--aad",
    type=click.Choice(mbus.AAD_READINGS, case_sensitive=False),
    help="Which header bytes mode 9's tag covers, in what order.  [default: wire, or else spec]",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a telegram.")
def decode(
    inputs: Sequence[str],
    keys: list[bytes],
    meter_path: Path | None,
    addresses: list[mbus.Address],
    aad: str | None,
    as_json: bool,
) -> None:
    """Explain telegrams, field by field.

    Reads the arguments, files or standard input: hex in format A or B, with or without CRCs, or a
    wired frame; a log or hex dump that holds such hex; a trace; pcap or pcapng; or the output of
    wmbusmeters, rtl_wmbus, rtl_433 or a CUL. Lines without a telegram are skipped. A line has at
    most 65,536 characters. A key is never printed.

    The exit status is 1 if any telegram failed.
    """
    from gmeter_host.report import decoding  # The decoder is slow to import.

    for text in decoding.explain(
        inputs,
        keys=keys,
        addresses=addresses,
        meter_path=meter_path,
        aad=aad,
        as_json=as_json,
        on_terminal=lambda: say("gmeter: paste telegrams, one a line"),
    ):
        click.echo(text)
