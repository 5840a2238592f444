"""What an ESMR 5 meter does. "§" is a clause of the Enexis P2 Companion Standard, revision 5.9.

Nothing here does I/O or reads a clock. Names ending in `_us` are microseconds since boot, and
`utc_s` is the meter's own idea of seconds since 2000.
"""
