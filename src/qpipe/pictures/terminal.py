"""Fits text to standard output."""

import shutil
import sys

WIDTH = 100  # in a file, a pipe or a notebook

_LOOK_ALIKES = {
    "-": "─",
    "|": "│┤├║",
    "+": "┌┐└┘┬┴┼╥╨╫╩╬╪╡╞",
    "=": "═",
    "*": "■",
    ">": "»",
    "<": "«",
    ".": "▁▂▃",
    ":": "▄▅",
    "#": "▆▇█",
    "p": "π",
    "S": "√",
}
_ASCII = {ord(old): new for new, olds in _LOOK_ALIKES.items() for old in olds}


def width() -> int:
    is_terminal = sys.stdout is not None and sys.stdout.isatty()
    return max(shutil.get_terminal_size().columns, 20) if is_terminal else WIDTH


def encodable(text: str) -> str:
    """Falls back on ASCII, one character for one, so that the columns stay in line."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_ASCII).encode(encoding, "replace").decode(encoding)
    return text
