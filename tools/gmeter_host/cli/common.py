"""What several commands have in common."""

from collections.abc import Sequence
from pathlib import Path

import click

from gmeter_host.escaping import printable

PATH = click.Path(path_type=Path)

port_option = click.option(
    "--port", "port_name", metavar="PORT", help="The serial port, if there is more than one."
)
trace_option = click.option(
    "--trace", "trace_path", type=PATH, help="Write every frame to this file."
)
pcap_option = click.option(
    "--pcap", "pcap_path", type=PATH, help="Write every frame to this file, for Wireshark."
)
e_meter_option = click.option(
    "--e-meter", "command", metavar="COMMAND", help="Your E-meter, as a program to start."
)
board_speed_option = click.option(
    "--board-speed",
    type=click.Choice(["esp32", "stm32f4"]),
    help="Let Python and flash take as long as on that board.",
)
show_key_option = click.option(
    "--show-key", is_flag=True, help="Print the simulation's user keys on standard error."
)


def say(text: str) -> None:
    click.echo(printable(text), err=True)


def show_keys(keys: Sequence[bytes]) -> None:
    for key in keys:
        say(f"User key: {key.hex()}")
    if not keys:
        say("The simulation has made no user key.")
