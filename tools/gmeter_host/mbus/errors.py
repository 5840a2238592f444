"""Why received chips or bytes were refused. No message holds a key."""


class MBusError(Exception):
    """What was received cannot be read."""


class TruncatedError(MBusError):
    """It ends before its own length fields say it should."""


class MalformedError(MBusError):
    """It is complete, but breaks a rule of ESMR 5 or EN 13757."""


class CrcError(MBusError):
    """A block does not match its CRC."""


class NoKeyError(MBusError):
    """It is encrypted, and no key was given."""


class WrongKeyError(MBusError):
    """The GCM tag does not match: another key, other associated data, or altered bytes."""
