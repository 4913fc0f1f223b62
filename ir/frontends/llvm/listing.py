"""An index of the text of an LLVM module: where its types, globals and functions stand."""

import re
from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.tokens import NAME, Tokens, quote, unquote
from qpipe.ir.frontends.llvm.types import DataLayout, Type
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.limits import NESTING

_CONSTRUCTORS = "llvm.global_ctors"
_KEYWORD = re.compile(r"(?<![-\w$.%@!])(define|declare)\s")
_HEAD = re.compile(rf"@({NAME})\s*\(")
_LABEL = re.compile(rf"\s*({NAME}):")
_DEBUG_LINE = re.compile(r"\s*(#dbg_|(tail )?call void @llvm\.dbg\.)")
_CONTINUATION = re.compile(r"\s*(i\d+ \S+, label |\]|to label |cleanup\b|catch |filter )")


class Parameter(NamedTuple):
    type: Type
    name: str
    attributes: dict[str, Type | int | None]


class Signature(NamedTuple):
    result: Type
    parameters: list[Parameter]


@dataclass(frozen=True)
class Definition:
    """Positions in the text of one `define` or `declare`."""

    start: int
    name_at: int
    parameters: slice  # with the brackets
    body: slice | None  # without the braces
    end: int


class Listing:
    def __init__(self, text: str) -> None:
        self.text = text
        self.code = self.without_strings(text)
        self.functions = dict(self._definitions())
        self._types: dict[str, Type] = {}
        self._open_types = 0

    @staticmethod
    def without_strings(text: str) -> str:
        """The same length, with comments blanked and strings filled, so searches see only code."""
        return re.sub(
            r'"[^"]*"|;.*',
            lambda m: " " * len(m[0]) if m[0][0] == ";" else f'"{"_" * (len(m[0]) - 2)}"',
            text,
        )

    def _definitions(self) -> list[tuple[str, Definition]]:
        found, code, position = [], self.code, 0
        while (keyword := _KEYWORD.search(code, position)) and (
            head := _HEAD.search(code, keyword.end())
        ):
            parameters = slice(head.end() - 1, self.closing(head.end() - 1))
            if keyword[1] == "define":
                opening = code.index("{", parameters.stop)
                position = self.closing(opening)
                body = slice(opening + 1, position - 1)
            else:
                rest = re.compile(r"\b(define|declare|attributes)\s|$", re.MULTILINE)
                stop = rest.search(code, parameters.stop)
                position = stop.start() if stop else len(code)
                position = parameters.stop + len(code[parameters.stop : position].rstrip())
                body = None
            definition = Definition(keyword.start(), head.start(), parameters, body, position)
            found.append((self.name(head, 1), definition))
        return found

    def name(self, match: re.Match[str], group: int) -> str:
        """The real name behind a match in `code`."""
        return unquote(self.text[match.start(group) : match.end(group)])

    def closing(self, opening: int) -> int:
        """The position after the bracket that closes the one given."""
        pair = re.compile("[()]" if self.code[opening] == "(" else "[{}]")
        depth = 0
        for bracket in pair.finditer(self.code, opening):
            depth += 1 if bracket[0] in "({" else -1
            if depth == 0:
                return bracket.end()
        return len(self.code)

    def bare(self, span: slice) -> str:
        """A piece of the text, without its comments."""
        return re.sub(r'("[^"]*")|;.*', lambda m: m[1] or "", self.text[span])

    def tokens(self, text: str) -> Tokens:
        return Tokens(text, self.named_type)

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(newline.end() for newline in re.finditer("\n", self.text))]

    def line_of(self, position: int) -> int:
        return bisect(self._line_starts, position)

    @cached_property
    def layout(self) -> DataLayout:
        stated = re.search(r'^target datalayout = "(.*)"', self.text, re.MULTILINE)
        return DataLayout(stated[1] if stated else "")

    @cached_property
    def type_definitions(self) -> dict[str, str]:
        found = {}
        for match in re.finditer(rf"%({NAME})\s*=\s*type\s+(<?\{{)?", self.code):
            start = match.start(2) if match[2] else match.end()
            end = self.closing(match.end() - 1) if match[2] else self.code.find("\n", start)
            found[self.name(match, 1)] = self.bare(slice(start, end if end >= 0 else None))
        return found

    def named_type(self, name: str) -> Type:
        if name not in self._types:
            self._types[name] = types.Opaque(f"%{quote(name)}")  # also what it sees of itself
            definition = self.type_definitions.get(name, "opaque")
            if self._open_types > NESTING.most:
                raise UnsupportedError(f"types nest more than {NESTING.most} deep", NESTING.hint)
            if not definition.startswith("opaque"):
                self._open_types += 1
                self._types[name] = self.tokens(definition).type()
                self._open_types -= 1
        return self._types[name]

    @cached_property
    def globals(self) -> dict[str, str]:
        """What follows each `@name =`."""
        matches = re.finditer(rf"^@({NAME}) = (.*)", self.text, re.MULTILINE)
        return {unquote(match[1]): match[2] for match in matches}

    def attributes(self, function: str) -> str:
        """A function's attribute group."""
        definition = self.functions[function]
        stop = definition.body.start if definition.body else definition.end
        number = re.search(r"#\d+", self.code[definition.parameters.stop : stop])
        group = number and re.search(rf"^attributes {number[0]} = (.*)", self.text, re.MULTILINE)
        return group[1] if group else ""

    def mentions(self, function: str) -> set[str]:
        """The functions and globals that a function's body names."""
        body = self.functions[function].body
        if body is None:
            return set()
        matches = re.compile(rf"@({NAME})").finditer(self.code, body.start, body.stop)
        return {self.name(match, 1) for match in matches}

    @cached_property
    def _named_by(self) -> dict[str, set[str]]:
        """For each function and global, the others that it names."""
        found = {name: self.mentions(name) for name in self.functions}
        for name, text in self.globals.items():
            found[name] = {unquote(own) for own in re.findall(rf'@({NAME})|"[^"]*"', text) if own}
        return found

    def users(self, name: str) -> set[str]:
        return {user for user, named in self._named_by.items() if name in named}

    def reached_from(self, names: Iterable[str]) -> set[str]:
        """These functions and globals, and all that they lead to."""
        found, pending = set[str](), list(names)
        while pending:
            if (name := pending.pop()) not in found:
                found.add(name)
                pending += self._named_by.get(name, ())
        return found

    @cached_property
    def constructors(self) -> set[str]:
        """The functions that run before the program does."""
        section = re.compile(r'section "(\.(pre)?init_array|\.ctors|__DATA,__mod_init_func|\.CRT)')
        lists = (
            n for n, text in self.globals.items() if n == _CONSTRUCTORS or section.search(text)
        )
        return {name for own in lists for name in self._named_by[own] if name in self.functions}

    def signature(self, function: str) -> Signature:
        definition = self.functions[function]
        before = self.bare(slice(definition.start, definition.name_at))
        tokens = self.tokens(re.sub(r"!\S+", "", before))
        tokens.attributes()
        result, parameters, unnamed = tokens.type(), list[Parameter](), 0
        tokens = self.tokens(self.bare(definition.parameters))
        for _ in tokens.items():
            type_, attributes = tokens.type(), tokens.attributes()
            name = tokens.name() if tokens.peek().startswith("%") else str(unnamed)
            parameters.append(Parameter(type_, name, attributes))
            unnamed += name.isdigit()
        return Signature(result, parameters)

    def require_distinct_names(self, function: str) -> None:
        """LLVM tells the name "1" from the number 1, and we do not."""
        definition = self.functions[function]
        text = self.text[definition.start : definition.end]
        for sign, number in re.findall(r'([%@])"(\d+)"', text):
            if re.search(rf"(?:{sign}|^){number}\b", self.text if sign == "@" else text, re.M):
                raise UnsupportedError(
                    f'it has both {sign}"{number}" and {sign}{number}', "rename one"
                )

    def blocks(self, function: str) -> dict[str, list[str]]:
        """The instructions by label, in text that LLVM printed."""
        label = str(sum(p.name.isdigit() for p in self.signature(function).parameters))
        blocks: dict[str, list[str]] = {}
        for line in self.bare(self.functions[function].body or slice(0)).split("\n"):
            if found := _LABEL.match(line):
                label = unquote(found[1])
            elif _CONTINUATION.match(line):
                blocks[label][-1] += line
            elif line.strip() and not _DEBUG_LINE.match(line):
                blocks.setdefault(label, []).append(line.strip())
        return blocks

    def instruction_lines(self, function: str) -> list[int]:
        definition = self.functions.get(function)
        if definition is None or definition.body is None:
            return []
        numbered = enumerate(
            self.code[definition.body].split("\n"), self.line_of(definition.body.start)
        )
        return [
            number
            for number, line in numbered
            if _LABEL.sub("", line, count=1).strip()
            and not (_DEBUG_LINE.match(line) or _CONTINUATION.match(line))
        ]
