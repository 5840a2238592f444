"""For freezing gmeter into a build of MicroPython: `include` this from the board's manifest."""

metadata(description="An ESMR 5 gas meter", version="0.1.0")

package("gmeter")
