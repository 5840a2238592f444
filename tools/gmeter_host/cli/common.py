"""What several commands have in common."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)

trace_option = click.option(
    "--trace", "trace_path", type=PATH, help="Write every frame to this file."
)
