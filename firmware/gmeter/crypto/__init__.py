"""The cryptography that MicroPython lacks, built on what it has."""
