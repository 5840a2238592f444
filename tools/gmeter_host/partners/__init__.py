"""The virtual partners of the other dialects: an OMS gateway, and a wired DSMR 2.2 master."""

from .gateway import Gateway
from .master import Master
from .turn import Turn

__all__ = ["Gateway", "Master", "Turn"]
