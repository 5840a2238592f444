"""What lies beneath the firmware in the simulator: time, pins, SPI, randomness, flash and the air.

This package runs in the firmware's own interpreter, so it keeps to what MicroPython has, and
imports neither the firmware nor the rest of the host package.
"""

FRAME_FIELDS = "<BB3q5i"  # How `server.py` packs what it tells the host of a frame, but its chips
