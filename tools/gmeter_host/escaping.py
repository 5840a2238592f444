"""Nothing from the air, a file or a serial port may steer the terminal."""


def escaped(text: str) -> str:
    """Return it as between the quotes of a Python string in ASCII."""
    return ascii(text)[1:-1]


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else escaped(char) for char in text)


def printable_ascii(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    return "".join(char if " " <= char <= "~" else escaped(char) for char in text)
