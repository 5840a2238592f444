"""A board's tracebacks, in the source's files, functions and lines.

Pass each line that a board prints through `in_source`. Linked code names its file by a label such
as "gmeter-0b-3fa2c1d0", which says how it was linked, and has a checksum of the result. So the same
link is made again here, which takes a moment the first time.
"""

import functools
import re

from . import compiler
from .linker import Linked

_FRAME = re.compile(r'File "(gmeter(?:-([0-9a-f]{1,8})-[0-9a-f]+)?)"(?:, line (\d+))?, in \S+')
_UNKNOWN = " (not this gmeter's firmware, so the source line is unknown)"


def in_source(line: str) -> str:
    """Return the line with a traceback's frame translated. Any other text stays as it is."""
    return _FRAME.sub(_translate, line)


def _translate(frame: re.Match[str]) -> str:
    label, build, number = frame.groups()
    unit = _units(int(build, 16)).get(label) if build else None
    place = unit.places.get(int(number)) if unit and number else None
    if place is None:
        return frame[0] + _UNKNOWN
    return f'File "firmware/{place.file}", line {place.line}, in {place.function}'


@functools.cache
def _units(build: int) -> dict[str, Linked]:
    return {compiler.label(build, unit): unit for unit in compiler.link_build(build).values()}
