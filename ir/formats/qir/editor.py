"""Edits a program's text in place, so that all else stays as it was written."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import cache

from qpipe.ir.formats.qir.outline import RT
from qpipe.ir.formats.qir.program import QirProgram, WrittenCall
from qpipe.ir.formats.source import edited
from qpipe.ir.frontends.llvm.tokens import NAME

_TERMINATOR = re.compile(
    r"(?<![-\w$.%@!])(br|ret|switch|unreachable|invoke|indirectbr|callbr|resume)(?![-\w$.:])"
)
_LABEL = re.compile(rf"(?<![-\w$.])({NAME}):")
_FIRST_LABEL = re.compile(rf"(?:\s*{NAME}:)?")
_INCOMING = re.compile(rf",\s*%({NAME})\s*\]")
_SPACE = re.compile(r"\s*")


def indented(lines: Sequence[str]) -> str:
    pieces = ["\n"] * (3 * len(lines))  # so that long runs of gates are copied only once
    pieces[::3], pieces[1::3] = ["" if line[-1] == ":" else "  " for line in lines], lines
    return "".join(pieces)


class Editor:
    def __init__(self, program: QirProgram) -> None:
        self.program, self.listing = program, program.file.written
        self.edits: list[tuple[slice, str]] = []
        self._removed: set[str] = set()
        # By function and block: the last call that was made to open blocks, and the last of those.
        self._continued: dict[str, dict[int, tuple[int, str]]] = {}
        self.terminators = cache(self._terminators)

    def body(self, function: str) -> slice:
        body = self.listing.functions[function].body
        assert body is not None
        return body

    def _terminators(self, function: str) -> list[re.Match[str]]:
        body = self.body(function)
        return list(_TERMINATOR.finditer(self.listing.code, body.start, body.stop))

    def returns(self, function: str) -> Iterator[re.Match[str]]:
        return (found for found in self.terminators(function) if found[1] == "ret")

    def replace(self, call: WrittenCall, lines: Sequence[str]) -> None:
        """Puts instructions, and perhaps new blocks, in the place of a call."""
        text, (start, stop) = self.listing.text, (call.span.start, call.span.stop)
        if not lines and text[stop : stop + 1] == "\n":
            line = text.rfind("\n", 0, start)
            start = start if text[line:start].strip() else line
        self.edits.append((slice(start, stop), indented(lines).strip()))
        if last := next((line[:-1] for line in reversed(lines) if line.endswith(":")), None):
            block = bisect(self.terminators(call.caller), start, key=re.Match.start)
            blocks = self._continued.setdefault(call.caller, {})
            blocks[block] = max(blocks.get(block, (0, "")), (start, last))

    def prepend(self, function: str, lines: Sequence[str]) -> None:
        """Puts instructions at the start of a function, but after its call of `initialize`."""
        label = _FIRST_LABEL.match(self.listing.code, self.body(function).start)
        assert label is not None
        at, end = label.end(), self.terminators(function)[0].start()
        first = next((call for call in self.program.calls if call.caller == function), None)
        if first and first.callee == f"{RT}initialize" and first.span.start < end:
            at = first.span.stop
        self.edits.append(
            (slice(at, at), "".join(f"\n  {line}" for line in lines) + " " * self._is_tight(at))
        )

    def _is_tight(self, at: int) -> bool:
        return not self.listing.text[at].isspace()

    def remove(self, function: str) -> None:
        definition = self.listing.functions[function]
        end = _SPACE.match(self.listing.text, definition.end)
        self.edits.append((slice(definition.start, end.end() if end else definition.end), ""))
        self._removed.add(function)

    def _redirect_phis(self, function: str, continued: dict[int, tuple[int, str]]) -> None:
        """A block that was split reaches its successors from its last part."""
        body, ends, renamed = self.body(function), self.terminators(function), {}
        printed = list(self.program.file.normal.blocks(function))
        for block, (_, last) in continued.items():
            start = ends[block - 1].end() if block else body.start
            label = _LABEL.search(self.listing.code, start, ends[block].start())
            renamed[self.listing.name(label, 1) if label else printed[block]] = last
        for incoming in _INCOMING.finditer(self.listing.code, body.start, body.stop):
            if (name := self.listing.name(incoming, 1)) in renamed:
                self.edits.append((slice(*incoming.span(1)), renamed[name]))

    def text(self, added: str = "") -> str:
        """`added` goes after the last function."""
        for function, continued in self._continued.items():
            self._redirect_phis(function, continued)
        kept = (own for name, own in self.listing.functions.items() if name not in self._removed)
        last = max(own.end for own in kept)
        return edited(self.listing.text, [*self.edits, (slice(last, last), added)])
