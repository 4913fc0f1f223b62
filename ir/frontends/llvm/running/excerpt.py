"""Cuts out of a module what one function needs, as text that is safe and repeatable to run.

Nothing here gives an instruction a meaning. It only settles what LLVM leaves open in the way that
docs/guide/classical-functions.md lists, makes the rest of undefined behaviour trap where it
can, and counts blocks.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import count

from qpipe.ir.frontends.llvm import heap, reals, runtime, types
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.tokens import NAME, quote

_LINKING = (
    "private|internal|available_externally|linkonce|weak|common|linkonce_odr|weak_odr|extern_weak"
    "|external|dso_local|dso_preemptable|hidden|protected|dllimport|dllexport"
    r"|externally_initialized|thread_local(?:\(\w+\))?"
)
_PROMISES = (
    "nsw|nuw|nusw|exact|disjoint|nneg|samesign|inbounds|noundef|musttail"
    r"|fast|nnan|ninf|nsz|arcp|contract|afn|reassoc|(?:range|inrange|nofpclass)\([^()]*\)"
)
_DROPPED = re.compile(
    rf'(?P<kept>[%@]{NAME}|, (?:section|partition|code_model) "[^"]*"|"[^"]*"|^[-\w$.]+:)'
    rf"|(?<![\w.])(?:{_LINKING}|{_PROMISES}) | #\d+|,? ![\w.]+ !\d+|, comdat(?:\(\${NAME}\))?"
    r"|(?P<unset>\b(?:undef|poison)\b)"
)
_IDLE = re.compile(
    r"\s*(#dbg_|(tail )?call void "
    r"@llvm\.(lifetime|assume|dbg|experimental\.noalias|donothing|sideeffect)\b)"
)
_VALUE = rf"%{NAME}|<[^<>]*>|splat \([^()]*\)|[-\w]+"
_ALLOCA = re.compile(rf"(%{NAME}) = alloca (.*?)(?:, (i\d+ (?:{_VALUE})))?, align (\d+)")
_SHIFT = re.compile(rf"(%{NAME}) = (shl|lshr|ashr) (i(\d+)|<\d+ x i(\d+)>) (.*), ({_VALUE})")
_LANE = re.compile(rf"%{NAME} = (?:extract|insert)element <(\d+) x .*, i(\d+) ({_VALUE})")
_TERMINATOR = re.compile(rf"(br|switch|ret) |(%{NAME} = )?invoke ")
_TRAP = "call void @qpipe.require(i1 false)\nunreachable"
_BLOCK = "%block = call ptr @qpipe.block(i64 {}, i64 {})\n"
_ALLOCATORS = {
    "malloc": _BLOCK.format("%0", 16) + "ret ptr %block",
    "aligned_alloc": _BLOCK.format("%1", "%0") + "ret ptr %block",
    "calloc": "%size = mul i64 %0, %1\n" + _BLOCK.format("%size", 16) + "ret ptr %block",
    "posix_memalign": _BLOCK.format("%2", "%1") + "store ptr %block, ptr %0\nret i32 0",
    "realloc": "%block = call ptr @qpipe.resized(ptr %0, i64 %1)\nret ptr %block",
    "free": "ret void",
}


def reference(name: str) -> str:
    return f"@{name if name.isdigit() else quote(name)}"


def plain(text: str) -> str:
    """Without linkage, metadata, and the promises whose breach is undefined."""

    def replacement(found: re.Match[str]) -> str:
        if found["unset"]:
            return "zeroinitializer"
        return "" if not found["kept"] or found["kept"].startswith(",") else found["kept"]

    return _DROPPED.sub(replacement, text)


class Excerpt:
    """LLVM folds objects best `on_the_stack`, but there a stray write would derail machine code."""

    def __init__(self, listing: Listing, *, on_the_stack: bool) -> None:
        self._listing, self._on_the_stack = listing, on_the_stack
        self._names = (f"%qpipe.{k}" for k in count())

    def head(self, name: str) -> str:
        """The calling convention, the result, the name and the parameters."""
        definition = self._listing.functions[name]
        text = self._listing.text[definition.start : definition.parameters.stop]
        return plain(text).split(maxsplit=1)[1].replace("@llvm.fmuladd.", "@qpipe.fmuladd.")

    def spelling(self, name: str) -> tuple[str, str, list[tuple[str, str]]]:
        """For a call: all up to its bracket, the result, and each type with its attributes."""
        tokens = self._listing.tokens(self.head(name))

        def spelled(read: Callable[[], object]) -> str:
            start, _ = tokens.position, read()
            return tokens.since(start)

        tokens.attributes()
        result, _ = spelled(tokens.type), tokens.name()
        callee, parameters = tokens.since(0), []
        for _ in tokens.items():
            parameters.append((spelled(tokens.type), spelled(tokens.attributes)))
            tokens.name()
        return callee, result, parameters

    def _shift(self, found: re.Match[str]) -> Iterator[str]:
        result, opcode, type_, scalar, lane, value, amount = found.groups()
        most = str(int(scalar) - 1) if scalar else f"splat (i{lane} {int(lane) - 1})"
        flag = "i1" if scalar else type_.replace(f"x i{lane}", "x i1")
        fits, bounded, shifted = (next(self._names) for _ in range(3))
        yield f"{fits} = icmp ule {type_} {amount}, {most}"
        yield f"{bounded} = select {flag} {fits}, {type_} {amount}, {type_} {most}"
        yield f"{shifted} = {opcode} {type_} {value}, {bounded}"
        beyond = shifted if opcode == "ashr" else "zeroinitializer"
        yield f"{result} = select {flag} {fits}, {type_} {shifted}, {type_} {beyond}"

    def allocation(self, pointer: str, type_: str, number: str, alignment: int) -> Iterator[str]:
        """Of zeros."""
        end, size = next(self._names), next(self._names)
        yield f"{end} = getelementptr {type_}, ptr null, {number}"
        yield f"{size} = ptrtoint ptr {end} to i64"
        if self._on_the_stack:
            yield f"{pointer} = alloca {type_}, {number}, align {alignment}"
            yield f"call void @llvm.memset.p0.i64(ptr {pointer}, i8 0, i64 {size}, i1 false)"
        else:
            yield f"{pointer} = call ptr @qpipe.allocate(i64 {size}, i64 {alignment})"

    def _instruction(self, line: str) -> Iterator[str]:
        if found := _SHIFT.fullmatch(line):
            yield from self._shift(found)
        elif found := _ALLOCA.fullmatch(line):
            yield from self.allocation(found[1], found[2], found[3] or "i64 1", int(found[4]))
        elif (found := _LANE.fullmatch(line)) and int(found[1]) >> int(found[2]) == 0:
            inside = next(self._names)
            yield f"{inside} = icmp ult i{found[2]} {found[3]}, {found[1]}"
            yield from (f"call void @qpipe.require(i1 {inside})", line)
        elif line == "unreachable":
            yield _TRAP
        elif _TERMINATOR.match(line):
            yield from ("call void @qpipe.step()", line)
        elif re.search(r"@llvm\.(ctlz|cttz|abs)\.", line):
            yield line.replace("i1 true)", "i1 false)")
        else:
            yield line.replace("@llvm.fmuladd.", "@qpipe.fmuladd.")

    def _definition(self, name: str, body: slice) -> str:
        listing = self._listing
        lines = (line for line in listing.bare(body).split("\n") if not _IDLE.match(line))
        steps = (step for line in lines for step in self._instruction(plain(line).strip()))
        unwinds = bool(re.search(r"\b(landingpad|resume) ", listing.code[body]))
        trailer = " personality ptr @qpipe.require" * unwinds
        return "\n".join([f"define internal {self.head(name)}{trailer} {{", *steps, "}"])

    def _stand_in(self, name: str) -> str | None:
        """The body of a function that the module only declares. None if a library has it."""
        result, parameters = self._listing.signature(name)
        type_ = types.spell(result)
        if name.startswith("llvm.fmuladd."):  # which may round once or twice
            return f"%p = fmul {type_} %0, %1\n%s = fadd {type_} %p, %2\nret {type_} %s"
        if name.startswith("llvm.") or runtime.defines(name) or name in reals.C_NAMES:
            return None
        if service := heap.service(self._listing, name):
            return _ALLOCATORS[service]
        if runtime.is_bookkeeping(name):
            zero = "" if result == types.VOID else "zeroinitializer"
            return f"ret {type_} {zero}"
        function = reals.library_name(name, result, [parameter.type for parameter in parameters])
        if function is None:
            return _TRAP
        arguments = ", ".join(f"{type_} %{k}" for k in range(len(parameters)))
        suffix = f"f{self._listing.layout.bits(result)}"
        return f"%r = call {type_} @llvm.{function}.{suffix}({arguments})\nret {type_} %r"

    def _function(self, name: str) -> str:
        if body := self._listing.functions[name].body:
            return self._definition(name, body)
        if (stand_in := self._stand_in(name)) is None:
            return f"declare {self.head(name)}"
        return f"define internal {self.head(name)} {{\nentry:\n{stand_in}\n}}"

    def _global(self, name: str) -> str:
        text = self._listing.globals[name]
        if self._listing.tokens(text).attributes().keys() & {"external", "extern_weak"}:
            text = "global i8 0"  # the reader lets only paths that trap use it
        return f"{reference(name)} = internal {plain(text)}"

    def text(self, root: str, declarations: Mapping[str, str]) -> str:
        """With @qpipe.construct for the module's constructors, and the declarations if missing."""
        listing = self._listing
        constructors = sorted(listing.constructors)
        needed = sorted(listing.reached_from([root, *constructors]))
        parts = re.findall(rf"^%{NAME} = type .*", listing.text, re.MULTILINE)
        parts += [self._global(name) for name in needed if name in listing.globals]
        parts += [self._function(name) for name in needed if name in listing.functions]
        parts += [
            f"declare {d.format(name)}" for name, d in declarations.items() if name not in needed
        ]
        parts += ["declare void @qpipe.step()", "declare void @qpipe.require(i1)"]
        parts += ["declare ptr @qpipe.allocate(i64, i64)"]
        parts += ["declare ptr @qpipe.block(i64, i64)", "declare ptr @qpipe.resized(ptr, i64)"]
        parts += ["define void @qpipe.construct(ptr, ptr) {"]
        parts += [*(f"call void {reference(name)}()" for name in constructors), "ret void\n}"]
        return "\n".join(parts) + "\n"
