"""A real board on a serial port: flashing it, its console, and its self-test."""
