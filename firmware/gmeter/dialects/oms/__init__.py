"""An OMS meter with security profile A, B or D, or on a wire also with none.

"N" is annex N of OMS volume 2, release E. Other clauses and tables are those of EN 13757-3:2013.
"""

from micropython import const

CI_ERROR = const(0x6E)
CI_SITP_COMMAND = const(0xC3)
CI_SITP_RESPONSE = const(0xC4)

# Table 35
UNKNOWN_CI = const(0x01)
NO_FUNCTION = const(0x11)
BAD_PARAMETER = const(0x15)
WRONG_KEY = const(0x20)
WRONG_MODE = const(0x21)


class ApplicationError(Exception):
    """A command is for this meter, and is refused. The arguments are a code and the reason."""
