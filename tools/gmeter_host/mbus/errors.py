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
    """The tag, MAC or check bytes do not match: another key, or altered bytes."""


class NoAddressError(MBusError):
    """Decrypting it takes the meter's address, which it does not carry."""


class FragmentError(MBusError):
    """A fragment of its message is missing."""


class UnsupportedError(MBusError):
    """It may be sound, but it uses something that cannot be read here."""
