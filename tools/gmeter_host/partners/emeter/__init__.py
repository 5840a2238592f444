"""A virtual ESMR 5 electricity meter and head-end.

There is no I/O and no clock here: frames and their times go in, replies come out.
"""

# ruff: noqa: F401
# mypy: implicit-reexport

from .headend import HeadEnd, WrappedFuak, WrappedUserKey
from .heard import Heard, Kind, Summary
from .meter import REPLY_DELAY_US, EMeter
from .update import UpdateProgress
