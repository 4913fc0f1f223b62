"""Asks LLVM's process for the results of a function."""

import marshal
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qpipe.ir.frontends.llvm import types
from qpipe.ir.frontends.llvm.child import GaveUpError, RejectedError, ask
from qpipe.ir.frontends.llvm.listing import Listing
from qpipe.ir.frontends.llvm.ports import Argument, Wrapped
from qpipe.ir.frontends.llvm.running.excerpt import Excerpt
from qpipe.ir.frontends.llvm.running.harness import RUNTIME, Harness, opaque
from qpipe.ir.frontends.llvm.types import Type
from qpipe.ir.frontends.original import CannotRunError, numbers_in
from qpipe.ir.support.bits import mask, unpack
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.support.limits import LLVM_SECONDS, STEPS
from qpipe.ir.word import floats

TALLY = "qpipe.tally"  # a global, in a module that was rewritten to count its rounds

_STEPS_PER_SECOND_RUN, _STEPS_PER_SECOND_FOLDED = 2e8, 4e4
_BLOCKS_IN_ALL = 1 << 27
_MOST_PORTS = 1 << 14
_IN_MEMORY = re.compile(
    r"(?<![-\w$.%@])(?:getelementptr|alloca|load|store|global|constant) (?=(.*))"
)


def _through_double(name: str) -> str:
    """C does not say how it rounds. qpipe takes the float nearest to the double's result."""
    own, places = floats.C_SPELLINGS.get(name, name), range(1 + (name in floats.OF_TWO))
    narrow, wide = (", ".join(f"{kind} %{kind}{k}" for k in places) for kind in ("float", "double"))
    lines = [
        f"declare double @{own}({wide})",
        f"define float @{own}f({narrow}) {{",
        *(f"%double{k} = fpext float %float{k} to double" for k in places),
        f"%exact = call double @{own}({wide})",
        "%result = fptrunc double %exact to float\nret float %result\n}\n",
    ]
    return "\n".join(lines)


_FLOATS = "".join(map(_through_double, (*floats.OF_ONE, *floats.OF_TWO)))


def _asked(function: str, *arguments: Any) -> Any:  # noqa: ANN401
    try:
        return marshal.loads(ask("sandbox", marshal.dumps((function, arguments))))
    except GaveUpError as error:
        raise CannotRunError(f"LLVM {error} on it") from None
    except RejectedError as error:
        complaint = re.sub(r".*error: ", "", str(error).strip(), flags=re.DOTALL).split("\n")[0]
        raise CannotRunError(f"LLVM cannot take it out of its module: {complaint[:200]}") from None


def _with_members(type_: Type) -> Iterator[Type]:
    if not isinstance(type_, types.Opaque):
        yield type_
    if isinstance(type_, types.Struct):
        yield from (inner for field in type_.fields for inner in _with_members(field))
    elif isinstance(type_, types.ArrayType):
        yield from _with_members(type_.element)


@dataclass(eq=False)
class LlvmRunner:
    listing: Listing
    function: str
    arguments: Sequence[Argument]
    result: Type
    wrapped: Wrapped

    name = "LLVM"
    other_causes = ", unless the result depends on an address or on undefined behaviour"

    @cached_property
    def _program(self) -> tuple[str, list[Type]]:
        return self._written(on_the_stack=False)

    def _written(self, *, on_the_stack: bool) -> tuple[str, list[Type]]:
        """Its text, and the types that the harness keeps in memory."""
        if len(self.wrapped.inputs) + len(self.wrapped.outputs) > _MOST_PORTS:
            raise CannotRunError(f"it has more than {_MOST_PORTS:,} ports")
        excerpt = Excerpt(self.listing, on_the_stack=on_the_stack)
        harness = Harness(excerpt, self.wrapped)
        try:
            case = harness.text(self.function, self.arguments, self.result)
            return excerpt.text(self.function, RUNTIME) + case, harness.stored
        except UnsupportedError as error:
            raise CannotRunError(str(error)) from None

    def _types_in_memory(self) -> Iterator[Type]:
        text, stored = self._program
        yield from stored
        code = Listing.without_strings(text.partition("define void @qpipe.case")[0])
        starts = {text[found.start(1) : found.end(1)][:4096] for found in _IN_MEMORY.finditer(code)}
        for tokens in map(self.listing.tokens, starts):
            tokens.attributes()
            try:
                yield tokens.type()
            except UnsupportedError as error:
                raise CannotRunError(str(error)) from None

    @cached_property
    def _runs_here(self) -> bool:
        """As machine code, which has this machine's layout of memory."""
        spelled = {
            opaque(t) for outer in set(self._types_in_memory()) for t in _with_members(outer)
        }
        return bool(_asked("can_run", self.listing.layout.description, sorted(spelled)))

    @property
    def steps_per_second(self) -> float:
        return _STEPS_PER_SECOND_RUN if self._runs_here else _STEPS_PER_SECOND_FOLDED

    def constants(self) -> Iterator[int | float]:
        """Those in instructions first, and not the numbers in names, types and alignments."""
        text = Listing.without_strings(
            self._program[0].partition("define void @qpipe.construct")[0]
        )
        lines = [line for line in text.split("\n") if "qpipe." not in line]
        lines.sort(key=lambda line: line.startswith("@"))
        for word in re.findall(r"(?<!align) -?(\d[\w.+-]*)(?! x )(?![\w.])", "\n".join(lines)):
            if re.fullmatch("0x[0-9A-F]{16}", word):
                yield struct.unpack(">d", bytes.fromhex(word[2:]))[0]
            else:
                yield from numbers_in(word)

    @property
    def _sizes(self) -> tuple[int, ...]:
        """In bytes, of a case and of a result."""
        sides = self.wrapped.inputs, self.wrapped.outputs
        return tuple(max((sum(port.width for port in ports) + 7) // 8, 1) for ports in sides)

    def tally(self, cases: Sequence[int], cells: int) -> list[list[int]]:
        """The words of `TALLY` after each case that returns within a fixed effort."""
        (given, result), words = self._sizes, f"[{cells} x i64]"
        text = self._written(on_the_stack=True)[0].replace("@qpipe.case(", "@qpipe.whole(") + (
            "define void @qpipe.case(ptr %in, ptr %out) {\n"
            f"store {words} zeroinitializer, ptr @{TALLY}\n"
            f"%unread = alloca [{result} x i8]\ncall void @qpipe.whole(ptr %in, ptr %unread)\n"
            f"%all = load {words}, ptr @{TALLY}\n"
            f"store {words} %all, ptr %out, align 1\nret void\n}}"
        )
        order = (
            text,
            _FLOATS,
            list(cases),
            (given, 8 * cells),
            (_BLOCKS_IN_ALL,) * 2,
            LLVM_SECONDS.most,
        )
        found = _asked("run", *order) if self._runs_here else []
        return [unpack(own, [64] * cells) for own in found if own]

    def run(self, cases: Sequence[int]) -> list[int | None]:
        text, sizes = self._program[0], self._sizes
        if not self._runs_here:
            text, _ = self._written(on_the_stack=True)
            results = _asked("fold", text, list(cases), sizes, self.listing.layout.description)
            obstacle = "its optimiser does not fold the function, and it cannot run here"
            results = results if set(results) != {None} else []
        else:
            fuel = 4 * STEPS.most, _BLOCKS_IN_ALL
            results = _asked("run", text, _FLOATS, list(cases), sizes, fuel, LLVM_SECONDS.most)
            obstacle = "LLVM cannot make machine code of it, or not in time"
        if not results:
            raise CannotRunError(obstacle)
        bits = sum(port.width for port in self.wrapped.outputs)
        return [result and result & mask(bits) for result in results]
