"""The gmeter firmware. Every module is private: the interface is the console and the air."""

VERSION = "0.1.0"
