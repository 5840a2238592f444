"""Getting MicroPython onto a board that is fresh from its box."""
