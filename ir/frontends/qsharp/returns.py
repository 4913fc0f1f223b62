"""Replaces each early `return` by a flag, as qdk refuses most that depend on the input."""

import re
from collections.abc import Iterator
from contextlib import suppress

from qpipe.ir.formats.source import Source, edited
from qpipe.ir.frontends.qsharp.outline import Struct, Type, outline, structs_of
from qpipe.ir.frontends.qsharp.tokens import Edit, Tokens
from qpipe.ir.support.errors import CompileError

_ZEROS = {"Bool": "false", "Int": "0", "Double": "0.0"}
_DONE = "qpipeDone"
_GOES_ON = f" if not {_DONE} {{ "


class _OtherShapeError(Exception):
    """The function stays as it is, and qdk has the last word on it."""


class _Body:
    """qdk cannot merge tuples, so each scalar of the result has a variable of its own."""

    def __init__(self, tokens: Tokens, result: Type) -> None:
        self._tokens, self._words = tokens, tokens.words
        self._zeros: list[str] = []
        self._stores: list[str] = []
        self._whole = self._taken_apart(result, "qpipeGiven")

    def _taken_apart(self, type_: Type, name: str) -> str:
        """Notes how to store a variable, and gives what puts it together again."""
        if isinstance(type_, str):
            self._stores.append(f"set {(own := f'qpipeResult{len(self._zeros)}')} = {name};")
            self._zeros.append(f"mutable {own} = {_ZEROS[type_]};")
            return own
        if not isinstance(type_, tuple | Struct) or not type_:
            raise _OtherShapeError
        path = type_.path if isinstance(type_, Struct) else ""
        members = [field.type for field in type_.fields] if isinstance(type_, Struct) else type_
        names = [f"{name}x{k}" for k in range(len(members))]
        self._stores.append(f"let ({', '.join(names)}) = {name}{'!' * bool(path)};")
        return f"{path}({', '.join(map(self._taken_apart, members, names))})"

    def _block_after(self, token: int) -> int:
        for k in self._tokens.outermost(token, len(self._words)):
            if self._words[k] == "new":  # whose braces are no block
                break
            if self._words[k] == "{":
                return k
        raise _OtherShapeError

    def _blocks(self, start: int) -> list[int]:
        """Of a statement that ends with one."""
        if self._words[start] not in ("if", "for", "while", "{", "function"):
            return []
        blocks = [self._block_after(start)]
        while self._words[after := self._tokens.partner[blocks[-1]] + 1] in ("elif", "else"):
            blocks.append(self._block_after(after))
        return blocks

    def _statements(self, block: int) -> Iterator[range]:
        start, end = block + 1, self._tokens.partner[block]
        while start < end:
            if blocks := self._blocks(start):
                stop = self._tokens.partner[blocks[-1]] + 1
                stop += self._words[stop] == ";"
            else:
                ends = (k + 1 for k in self._tokens.outermost(start, end) if self._words[k] == ";")
                stop = next(ends, end)
            yield range(start, stop)
            start = stop

    def _returns(self, tokens: range) -> int:
        return self._words[tokens.start : tokens.stop].count("return")

    def _giving(self, statement: range) -> Iterator[Edit]:
        tokens, first, is_a_return = (
            self._tokens,
            statement[0],
            self._words[statement[0]] == "return",
        )
        if self._returns(statement) > is_a_return:
            raise _OtherShapeError
        head = " let qpipeGiven = "
        yield (slice(*tokens.spans[first]), head) if is_a_return else tokens.before(first, head)
        end = ";" * (self._words[statement[-1]] != ";")
        yield tokens.before(statement.stop, f"{end} {' '.join(self._stores)} set {_DONE} = true; ")

    def _nested(self, statement: range, *, is_last: bool) -> Iterator[Edit]:
        tokens, kind = self._tokens, self._words[statement[0]]
        blocks = self._blocks(statement[0])
        inside = sum(self._returns(range(block, tokens.partner[block])) for block in blocks)
        if inside != self._returns(statement) or kind == "function":
            raise _OtherShapeError
        if kind == "while":
            yield tokens.before(statement[1], f" not {_DONE} and (")
            yield tokens.before(blocks[0], ") ")
        for block in blocks:
            yield from self._edits(
                block, gives=is_last and kind in ("if", "{"), repeats=kind == "for"
            )

    def _edits(self, block: int, *, gives: bool, repeats: bool = False) -> Iterator[Edit]:
        """In the order of the text. The value of a block that `gives` is the function's."""
        tokens, end, guards = self._tokens, self._tokens.partner[block], 0
        may_be_done = repeats
        for statement in self._statements(block):
            if may_be_done:
                guards += 1
                yield tokens.before(statement[0], _GOES_ON)
            is_last = gives and statement.stop == end and self._words[statement[-1]] != ";"
            may_be_done = self._returns(statement) > 0
            branches = may_be_done or (is_last and self._words[statement[0]] == "if")
            if self._words[statement[0]] == "return" or (is_last and not branches):
                yield from self._giving(statement)
            elif branches:
                yield from self._nested(statement, is_last=is_last)
        yield tokens.before(end, " }" * guards)

    def edits(self, block: int) -> list[Edit]:
        return [
            self._tokens.before(block + 1, f"mutable {_DONE} = false; {' '.join(self._zeros)} "),
            *self._edits(block, gives=True),
            self._tokens.before(self._tokens.partner[block], f" {self._whole} "),
        ]


def without_early_returns(source: Source) -> str:
    tokens, structs, edits = Tokens(source.unicode), structs_of(source), list[Edit]()
    by_end = {end: k for k, (_, end) in enumerate(tokens.spans[:-1])}
    for own in outline(source):
        if own.kind == "function" and re.search(r"\breturn\b", own.body):
            with suppress(_OtherShapeError, CompileError):
                result = own.type_of(own.result, _ZEROS, "", structs)
                edits += _Body(tokens, result).edits(by_end[own.span[0]])
    return edited(source.unicode, edits)
