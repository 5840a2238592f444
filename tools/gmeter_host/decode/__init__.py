"""Explain telegrams field by field. "§" and a bare "table" refer to the ESMR 5 P2 standard.

From the text inwards: `lines` reads a stream, `formats` finds a `Capture` in a line, `framing`
takes off the CRCs, `link` and `transport` read the layers, `security` decrypts, and `application`
explains the data. `Decoder` runs them in turn, and joins fragments. Unlike `mbus`, which refuses
what it cannot read, they show as much as can be trusted and then say why they stopped.
"""

from .decoder import Decoder, annotate
from .model import Capture, Decoded, Field, Framing, Reading
from .rtl_wmbus import rtl_wmbus_line

__all__ = [
    "Capture",
    "Decoded",
    "Decoder",
    "Field",
    "Framing",
    "Reading",
    "annotate",
    "rtl_wmbus_line",
]
