"""Wireless M-Bus wire formats (EN 13757-3 and -4): bytes in, bytes out."""
