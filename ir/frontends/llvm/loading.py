"""Hands text and bitcode to LLVM, which checks it and prints it in one regular form."""

import marshal
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from qpipe.ir.formats.source import Source
from qpipe.ir.frontends.llvm.child import GaveUpError, RejectedError, Task, ask
from qpipe.ir.frontends.llvm.debug import OWN_FILE, DebugInfo
from qpipe.ir.frontends.llvm.listing import Listing, Signature
from qpipe.ir.frontends.llvm.tokens import quote
from qpipe.ir.support.errors import NOWHERE, CompileError, Location
from qpipe.ir.support.limits import NESTING

# What diagnostics point at: the text, the source that its debug information names, or nothing.
Lines = Literal["text", "debug"] | None

_BITCODE_MARKS = (b"BC\xc0\xde", b"\xde\xc0\x17\x0b")


@dataclass(frozen=True)
class LlvmFile:
    name: str
    text: str  # as the user wrote it
    normal: Listing  # as LLVM prints it: opaque pointers, one instruction per line
    lines: Lines = "text"
    units: tuple[str, ...] = ()  # the texts that were linked, which may have typed pointers

    @cached_property
    def written(self) -> Listing:
        return self.normal if self.text is self.normal.text else Listing(self.text)

    def written_signature(self, function: str) -> Signature:
        """Of several definitions, the linker lets an exported one keep its name."""
        found: list[tuple[bool, Listing]] = []
        for unit in map(Listing, self.units):
            if (own := unit.functions.get(function)) and own.body:
                found.append(("internal" in unit.code[own.start : own.name_at].split(), unit))
        home = min(found, key=lambda pair: pair[0])[1] if found else self.written
        return home.signature(function)

    @cached_property
    def debug(self) -> DebugInfo:
        return DebugInfo(self.name, self.normal)

    def as_printed(self) -> "LlvmFile":
        lines: Lines = "debug" if self.lines == "debug" else None
        return LlvmFile(self.name, self.normal.text, self.normal, lines)

    def location_at(self, position: int) -> Location:
        """Of a position in the text as it was written."""
        return Location(self.name, self.written.line_of(position) if self.lines == "text" else 0)

    def location(self, function: str) -> Location:
        if self.lines == "debug":
            return self.debug.definition(function) or Location(self.name)
        found = self.written.functions.get(function)
        return self.location_at(found.start) if found else Location(self.name)

    def instruction_locations(self, function: str) -> list[Location]:
        """One per instruction. If the text is too irregular to tell, all are the function's."""
        texts = [line for block in self.normal.blocks(function).values() for line in block]
        lines = self.written.instruction_lines(function) if self.lines == "text" else []
        if len(lines) == len(texts):
            return [Location(self.name, line) for line in lines]
        header = self.location(function)
        return [(self.lines == "debug" and self.debug.place(text)) or header for text in texts]


def is_bitcode(source: Source) -> bool:
    return source.data.startswith(_BITCODE_MARKS)


def _rejection(name: str, complaint: str) -> CompileError:
    hint = "qpipe reads what clang -S -emit-llvm, rustc --emit llvm-ir, Q# and pyqir write"
    if found := re.search(r"<string>:(\d+):(\d+): error: (.*)", complaint):
        location = Location(name, int(found[1]), int(found[2]))
        return CompileError(location, f"not valid LLVM IR: {found[3]}", hint=hint)
    first, *rest = complaint.strip().splitlines() or ["LLVM cannot read it"]
    note = "\n".join(line.strip()[:200] for line in rest[:3])
    return CompileError(Location(name), f"not valid LLVM IR: {first}", note, hint)


def _asked(name: str, task: Task, data: bytes) -> bytes:
    try:
        return ask(task, data)
    except RejectedError as error:
        raise _rejection(name, str(error)) from None
    except GaveUpError as error:
        message = f"not valid LLVM IR, or too much for LLVM, which {error} on it"
        raise CompileError(Location(name), message, hint=error.hint) from None


def _screen(name: str, text: str) -> None:
    """Refuses what would cut LLVM's reading short or overflow its stack."""
    if (at := text.find("\0")) >= 0:
        location = Location(name, text.count("\n", 0, at) + 1)
        raise CompileError(location, "not valid LLVM IR: the text has a NUL byte")
    depth, deepest = 0, NESTING.most
    for bracket in re.finditer(r'"[^"]*"|;.*|([(\[{<])|([)\]}>])', text):
        depth += bool(bracket[1]) - bool(bracket[2])
        if depth > deepest:
            location = Location(name, text.count("\n", 0, bracket.start()) + 1)
            message = f"brackets nest more than {deepest} deep"
            raise CompileError(location, message, hint=NESTING.hint)


def _escaped(text: str) -> bytes:
    """LLVM takes any byte in a string or comment, but llvmlite passes on only UTF-8."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\{ord(byte[0]) & 255:02X}", text).encode()


def verify_text(text: str) -> None:
    """Raises RuntimeError with LLVM's complaint, if it has one."""
    ask("verify", _escaped(text))


def outline_data(name: str, text: str) -> bytes:
    return _asked(name, "outline", _escaped(text))


def load_text(name: str, text: str, *, lines: Lines = "text") -> LlvmFile:
    _screen(name, text)
    file = LlvmFile(name, text, Listing(_asked(name, "reprint", _escaped(text)).decode()), lines)
    # LLVM gives new numbers to functions that have no name, so only its own text fits its printout.
    is_renumbered = not file.written.functions.keys() >= file.normal.functions.keys()
    return file.as_printed() if is_renumbered else file


def link(units: Sequence[tuple[str, str]]) -> LlvmFile:
    """From the name of each source file, and what a compiler made of it."""
    (name, first), *others = units
    if not others:
        return load_text(name, first, lines="debug")
    texts = [first]
    for own, text in others:
        bare = quote(own).strip('"')
        texts.append(text.replace(f"filename: {OWN_FILE}", f'filename: "{bare}"'))
    for (own, _), text in zip(units, texts, strict=True):
        _screen(own, text)
    try:
        linked = ask("link", marshal.dumps([*map(_escaped, texts)])).decode()
    except (RejectedError, GaveUpError) as error:
        reason = str(error).strip().partition("\n")[0]
        if twice := re.search(r"named '(.*)': symbol multiply defined", reason):
            reason = f"more than one defines @{twice[1]}"
        raise CompileError(Location(name), f"cannot link the files: {reason}") from None
    return replace(load_text(name, linked, lines="debug"), units=tuple(texts))


def load(source: Source) -> LlvmFile:
    if is_bitcode(source):
        text = _asked(source.name, "disassemble", source.data).decode()
        return load_text(source.name, text, lines=None)
    return load_text(source.name, source.text)


def to_bitcode(text: str) -> bytes:
    """Bitcode that pyqir and qirrunner can read, if any can be had."""
    try:
        return ask("assemble", _escaped(text))
    except GaveUpError as error:
        message = f"LLVM {error} on making bitcode of the program"
        raise CompileError(NOWHERE, message, hint=error.hint or "write it as text") from None
