"""Splits OpenQASM into statements, one at a time, so that a long file is never held as a tree."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from qpipe.ir.errors import CompileError
from qpipe.ir.formats.source import Source
from qpipe.ir.limits import NESTING

_COMMENT = re.compile(r"//.*|/\*[\s\S]*?(?:\*/|\Z)|^[ \t]*(?:#?pragma\b|@\w).*", re.MULTILINE)
_PIECE = re.compile(r"\s*+((?:[^;{}]++|(?:(?<=\sin )|(?<=\sin))\{[^;{}]*\})*+)([;{}]|\Z)")


class Statement(NamedTuple):
    text: str
    position: int
    block: tuple["Statement", ...] | None = None


class Statements:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._text = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), source.text)

    def error(self, position: int, message: str, hint: str = "") -> CompileError:
        return self._source.error(self._text.count("\n", 0, position) + 1, message, hint=hint)

    def __iter__(self) -> Iterator[Statement]:
        return self._within(_PIECE.finditer(self._text), [])

    def _within(self, pieces: Iterator[re.Match[str]], opened: list[int]) -> Iterator[Statement]:
        if len(opened) > NESTING.most:
            message = f"blocks nest more than {NESTING.most} deep"
            raise self.error(opened[-1], message, NESTING.hint)
        for piece in pieces:
            text, end, position = piece[1].rstrip(), piece[2], piece.start(1)
            if end == "{":
                yield Statement(text, position, tuple(self._within(pieces, [*opened, position])))
            elif end == ";":
                yield from [Statement(text, position)] * bool(text)
            elif text:
                raise self.error(position, "the statement does not end in ';'")
            elif (end == "}") != bool(opened):
                fault = "the block is not closed" if opened else "the '}' closes no block"
                raise self.error(opened[-1] if opened else position, fault)
            else:
                return
