"""A QIR program: how it numbers or allocates its qubits, and where its calls stand in its text."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

from qpipe.ir.formats.qir.outline import ENTRY_MARKS, Outline, Resource, Routine, outline_of
from qpipe.ir.formats.qir.outline import QIS as QIS
from qpipe.ir.formats.qir.outline import RT as RT
from qpipe.ir.formats.qir.pointers import Pointers
from qpipe.ir.formats.qir.roles import named_counts
from qpipe.ir.frontends.llvm.loading import LlvmFile, load_text
from qpipe.ir.frontends.llvm.tokens import NAME
from qpipe.ir.host import Host

_CALL = re.compile(
    rf"(?:\b(?:tail|musttail|notail)\s+)?\bcall\s[^@()=]*(?:\([^@()]*\)\s*)?@({NAME})\s*\("
)
_CALL_END = re.compile(r"(?:\s*#\d+|\s*,\s*![\w.]+\s+!\d+)*")
_STATIC_ID = re.compile(r"null|inttoptr\s*\(\s*i\d+\s+(\d+)\s+to\s[^()]*\)")
_LAST_WORD = re.compile(rf'(?:[%@]{NAME}|c"[^"]*"|[-+\w.]+)$')
_EXPRESSION = re.compile(r"\w+(?:\s+(?:inbounds|nusw|nuw|nsw))*\s*$")
_ALLOCATES = {
    "qubits": re.compile(rf"{RT}qubit_\w*allocate\w*"),
    "results": re.compile(rf"{RT}result_\w*allocate"),
}
_CLASSIC = re.compile(
    rf"{RT}(qubit_allocate_array|(tuple|array|callable|string)_(?!record)\w+|fail|message"
    r"|result_(get_\w+|equal|update_\w+))"
)


def value_of(argument: str) -> str:
    """The text of an operand, without the type and the attributes before it."""
    if word := _LAST_WORD.search(argument):
        return word[0]
    depth = 0
    for bracket in reversed([*re.finditer(r'"[^"]*"|([(\[{<])|([)\]}>])', argument)]):
        depth += bool(bracket[2]) - bool(bracket[1])
        if depth == 0:
            opcode = bracket[1] == "(" and _EXPRESSION.search(argument, 0, bracket.start())
            return argument[(opcode or bracket).start() :]
    return argument


def static_id(argument: str) -> int | None:
    found = _STATIC_ID.fullmatch(value_of(argument))
    return int(found[1] or 0) if found else None


def has_classic_runtime(outline: Outline) -> bool:
    """Whether it declares functions of the runtime that came before the profiles."""
    allocate = outline.routines.get(f"{RT}qubit_allocate")
    return bool(allocate and not allocate.parameters) or any(
        map(_CLASSIC.fullmatch, outline.routines)
    )


class WrittenCall(NamedTuple):
    """A direct call, in the text as it was written."""

    caller: str
    callee: str
    span: slice
    arguments: list[str]  # each with its type


@dataclass(frozen=True)
class QirProgram:
    file: LlvmFile

    @cached_property
    def outline(self) -> Outline:
        return outline_of(self.file.name, self.file.text)

    @cached_property
    def entry_points(self) -> dict[str, Routine]:
        """Plain LLVM has none, and need not be shown to pyqir."""
        if not any(f'"{mark}"' in self.file.normal.text for mark in ENTRY_MARKS):
            return {}
        return {routine.name: routine for routine in self.outline.entry_points}

    @cached_property
    def calls(self) -> list[WrittenCall]:
        """In the text as it was written."""
        listing, found = self.file.written, []
        for caller, definition in listing.functions.items():
            body = definition.body or slice(0, 0)
            for match in _CALL.finditer(listing.code, body.start, body.stop):
                close = listing.closing(match.end() - 1)
                rest = _CALL_END.match(listing.code, close)
                span = slice(match.start(), rest.end() if rest else close)
                arguments = list(self.split(match.end(), close - 1))
                found.append(WrittenCall(caller, listing.name(match, 1), span, arguments))
        return found

    @cached_property
    def pointers(self) -> Callable[[str], Pointers]:
        """Of a function, in the text as it was written."""
        return cache(partial(Pointers, self.file.written))

    def split(self, start: int, stop: int) -> Iterator[str]:
        """The items of a list of arguments or parameters."""
        listing, depth = self.file.written, 0
        for mark in re.compile(r"[(\[{<]|([)\]}>])|(,)").finditer(listing.code, start, stop):
            if not mark[2]:
                depth += -1 if mark[1] else 1
            elif depth == 0:
                yield listing.bare(slice(start, mark.start())).strip()
                start = mark.end()
        if last := listing.bare(slice(start, stop)).strip():
            yield last

    def numbered_calls(self, callee: str) -> list[tuple[WrittenCall, int]] | None:
        """Each with its number in the outline. None if the function is used in other ways too."""
        written = [call for call in self.calls if call.callee == callee]
        routines = map(self.outline.routines.__getitem__, self.outline.callers.get(callee, ()))
        known = [(r.name, k) for r in routines for k, own in r.numbered() if own.callee == callee]
        places = {name: k for k, name in enumerate(self.file.written.functions)}
        known.sort(key=lambda own: places[own[0]])
        if callee in self.address_taken or len(written) != len(known):
            return None
        return [(call, number) for call, (_, number) in zip(written, known, strict=True)]

    @cached_property
    def address_taken(self) -> set[str]:
        """The functions that are named anywhere but in their own head and in direct calls."""
        listing, routines = self.file.normal, self.outline.routines
        names = Counter(listing.name(m, 1) for m in re.finditer(rf"@({NAME})", listing.code))
        calls = Counter(own.callee for routine in routines.values() for own in routine.instructions)
        return {name for name in routines if names[name] > calls[name] + 1}

    def copies(self, function: str) -> bool:
        """Whether a call gives it a copy of what a pointer leads to."""
        parameters = self.file.normal.functions[function].parameters
        return bool(re.search("byval|inalloca|preallocated", self.file.normal.code[parameters]))

    @cached_property
    def is_typed(self) -> bool:
        return "*" in self.file.written.code

    @property
    def is_base_profile(self) -> bool:
        return any(entry.profile == "base" for entry in self.entry_points.values())

    def flag(self, name: str) -> bool:
        return self.outline.flags.get(name) == 1

    @cached_property
    def _named_counts(self) -> dict[Resource, int]:
        return named_counts(self.outline)

    def count(self, resource: Resource) -> int:
        """How many static ones it states, or names in its calls if those are more."""
        stated = (routine.stated_count(resource) or 0 for routine in self.outline.routines.values())
        return max([*stated, self._named_counts[resource]])

    def allocates(self, resource: Resource) -> bool:
        return any(map(_ALLOCATES[resource].fullmatch, self.outline.callers))

    @cached_property
    def has_classic_runtime(self) -> bool:
        return has_classic_runtime(self.outline)


def is_entry_point(file: LlvmFile, function: str) -> bool:
    return function in QirProgram(file).entry_points


def program_of(host: Host) -> QirProgram:
    return QirProgram(load_text(host.file, host.text))
