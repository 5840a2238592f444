"""The firmware imports one of the files in boards/ under this name."""

RADIO: str
WATCHDOG: bool
