"""Reading and writing image files, without ever replacing a file of another kind."""

from pathlib import Path

from gmeter_host.errors import InputError, naming
from gmeter_host.files import outputs, userfile

from .container import Image, is_image, parse

MAX_FILE_LEN = 16 * 1024 * 1024


def read(path: Path) -> Image:
    data = userfile.read_bytes(path, MAX_FILE_LEN)
    try:
        return parse(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write(path: Path, data: bytes, *, made_from: Path | None = None) -> None:
    with naming(path):
        if path.exists():
            if made_from and path.samefile(made_from):
                raise InputError(f"{path} is also the input: choose another name")
            if not path.is_file() or (path.stat().st_size and not is_image(_start(path))):
                raise InputError(f"{path} exists, and is not a firmware image: choose another name")
    outputs.replace(path, data)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)
