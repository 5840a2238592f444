"""Explain telegrams field by field. "§" and a bare "table" refer to the ESMR 5 P2 standard.

`mbus` takes the bytes apart, and this package says what the pieces mean. From the text inwards:
`logs` finds each `Capture` in the lines, `framing` works out its CRCs, `link` and `transport`
explain the headers, `security` tries the keys, and `application` explains the data. `Decoder` runs
them in turn. It shows as much as can be trusted, and then says why it stopped. Where nothing proves
the values, `damage`, `iv` and `plausibility` find what speaks against them.
"""

from .decoder import Decoder
from .model import Capture, Decoded, Field
from .rtl_wmbus import rtl_wmbus_line

__all__ = ["Capture", "Decoded", "Decoder", "Field", "rtl_wmbus_line"]
