"""What each call passes to an operation: how its qubits are packed, and its classical constants."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice, product
from typing import NamedTuple

from qpipe.ir import floats
from qpipe.ir.errors import UnsupportedError
from qpipe.ir.formats.llvm import types
from qpipe.ir.formats.llvm.constants import Constants, step
from qpipe.ir.formats.llvm.listing import Listing
from qpipe.ir.formats.llvm.tokens import NAME
from qpipe.ir.formats.llvm.types import Type
from qpipe.ir.formats.qir.program import RT, Call, Program
from qpipe.ir.host import Classical, Layout, QubitArray
from qpipe.ir.operations import signed

UNKNOWN_LENGTH = QubitArray(0)

_NOT_QUBITS = {"%Result", "%String", "%Callable", "%BigInt", "function"}
_MOST_ALTERNATIVES = 64
_MOST_DEPTH = 100
_LOCAL = rf"%{NAME}"


def classical(listing: Listing, type_: Type, text: str) -> Classical | None:
    """The constant that an operand's text stands for, if it is one."""
    if text.startswith("%"):
        return None
    bits, width = Constants(listing).read(listing.tokens(text), type_), listing.layout.bits(type_)
    if isinstance(type_, types.Float):
        return Classical(floats.decode(bits, width), types.spell(type_))
    return Classical(signed(bits, width) if width > 1 else bits, types.spell(type_))


class _Operand(NamedTuple):
    function: str
    text: str
    fields: tuple[int, ...] = ()  # the byte offsets of the tuple members that lead on from it


class Sites:
    """Follows values back through tuples, phis and calls. It may find more than can happen."""

    def __init__(self, program: Program) -> None:
        self._listing = program.file.normal
        self._calls = Program(program.file.as_printed()).calls
        self._lines = cache(self._lines_of)

    def _lines_of(self, function: str) -> tuple[dict[str, str], list[str]]:
        """Definitions by name, and the stores."""
        lines = [line for block in self._listing.blocks(function).values() for line in block]
        defined = (re.match(rf"({_LOCAL}) = (.*)", line) for line in lines)
        return {m[1]: m[2] for m in defined if m}, [
            line for line in lines if line.startswith("store")
        ]

    def _place(self, function: str, pointer: str) -> tuple[str, int]:
        offset, definitions = 0, self._lines(function)[0]
        for _ in range(_MOST_DEPTH):
            line = definitions.get(pointer, "")
            if not line.startswith(("bitcast", "getelementptr")) or not (
                base := re.search(rf"ptr ({_LOCAL})", line)
            ):
                break
            tokens, pointer = self._listing.tokens(line), base[1]
            if tokens.take() == "getelementptr":
                tokens.attributes()
                outer: Type = types.Array(tokens.type(), 0)
                for index in re.findall(r", i\d+ (\d+)", line[base.end() :]):
                    outer, inner = step(self._listing.layout, outer, int(index))
                    offset += inner
        return pointer, offset

    def _sources(self, operand: _Operand) -> list[_Operand] | None:
        """One step back, or None if it is made here."""
        function, text, fields = operand
        line = self._lines(function)[0].get(text, "")
        names = (
            [f"%{p.name}" for p in self._listing.signature(function).parameters] if not line else []
        )
        if (plain := text.replace('"', "")) in names:
            calls = [call for call in self._calls if call.callee == function]
            return [
                _Operand(c.caller, _value(c.arguments[names.index(plain)]), fields) for c in calls
            ] or None
        if line.startswith("phi"):
            return [_Operand(function, value, fields) for value in re.findall(r"\[ ([^,]+),", line)]
        if line.startswith(("bitcast", "select")) or f"@{RT}array_copy(" in line:
            values = re.findall(
                rf"(?:ptr|i64|double) ({_LOCAL}|[-\d][\w.+-]*)", line.partition("@")[2] or line
            )
            return [_Operand(function, value, fields) for value in values]
        if line.startswith("load") and (pointer := re.search(rf", ptr ({_LOCAL})", line)):
            base, offset = self._place(function, pointer[1])
            return [_Operand(function, base, (offset, *fields))]
        if fields and (line.startswith("alloca") or f"@{RT}tuple_create(" in line):
            stores = (
                re.match(rf"store \S+ (.+), ptr ({_LOCAL})", s) for s in self._lines(function)[1]
            )
            here = (s for s in stores if s and self._place(function, s[2]) == (text, fields[0]))
            return [_Operand(function, store[1], fields[1:]) for store in here] or None
        return None

    def _origins(self, start: _Operand) -> Iterator[_Operand]:
        seen, pending = {start}, [start]
        while pending:
            operand = pending.pop()
            if len(operand.fields) > _MOST_DEPTH or (sources := self._sources(operand)) is None:
                yield operand
            else:
                pending += [source for source in sources if source not in seen]
                seen.update(sources)

    def _constants(self, type_: Type, operand: _Operand) -> set[Classical | None]:
        origins = self._origins(operand)
        return {None if o.fields else classical(self._listing, type_, o.text) for o in origins}

    def _lengths(self, operand: _Operand, depth: int = 0) -> set[int]:
        """0 stands for unknown."""
        found: set[int] = set()
        for function, text, fields in self._origins(operand):
            line = "" if fields else self._lines(function)[0].get(text, "")
            made = re.search(
                rf"@{RT}(?:qubit_allocate_array\(|array_create_1d\(i32 \d+, )i64 (\S+)\)", line
            )
            joined = re.search(rf"@{RT}array_concatenate\(ptr ({_LOCAL}), ptr ({_LOCAL})\)", line)
            if made:
                sizes = self._constants(types.Integer(64), _Operand(function, made[1]))
                found |= {max(int(size.value), 0) if size else 0 for size in sizes}
            elif joined and depth < 8:
                halves = (
                    self._lengths(_Operand(function, half), depth + 1) for half in joined.groups()
                )
                found |= {a + b if a and b else 0 for a, b in product(*halves)}
            else:
                found.add(0)
        return found

    def _layouts(self, type_: Type, operand: _Operand | None) -> list[Layout]:
        match type_:
            case types.Pointer(types.Struct(fields) as struct):
                offsets = self._listing.layout.offsets(struct)
                members = (
                    self._layouts(
                        field, operand and operand._replace(fields=(*operand.fields, offset))
                    )
                    for field, offset in zip(fields, offsets, strict=False)
                )
                return list(islice(product(*members), _MOST_ALTERNATIVES))
            case types.Pointer(types.RuntimeArray(element)) if _is_qubit(
                element or types.Pointer()
            ):
                return [QubitArray(n) for n in sorted(self._lengths(operand) if operand else {0})]
            case types.Integer() | types.Float():
                values = self._constants(type_, operand) if operand else {None}
                if None in values:
                    raise UnsupportedError(
                        f"its {types.spell(type_)} argument is not a constant at every call",
                        "a classical argument is compiled in, so the program must fix it",
                    )
                return [*sorted(filter(None, values), key=lambda constant: constant.value)]
        if not _is_qubit(type_):
            raise UnsupportedError(f"it takes a '{types.spell(type_)}', which holds no qubits")
        return [None]

    def of(self, operation: str, parameters: list[Type]) -> list[list[tuple[Layout, ...]]]:
        """For each call, what it may pass. One that nothing calls counts as called once."""
        calls: list[Call | None] = [call for call in self._calls if call.callee == operation]
        found = []
        for call in calls or [None]:
            operands = [
                call and _Operand(call.caller, _value(call.arguments[k]))
                for k in range(len(parameters))
            ]
            alternatives = product(*map(self._layouts, parameters, operands))
            found.append(list(islice(alternatives, _MOST_ALTERNATIVES)))
        return found


def _value(argument: str) -> str:
    found = re.search(rf"({_LOCAL}|\S+)$", argument)
    return found[1] if found else argument


def _is_qubit(type_: Type) -> bool:
    match type_:
        case types.Pointer(types.Opaque(name)):
            return name not in _NOT_QUBITS
    return type_ in (types.Pointer(), types.Pointer(types.Integer(8)))
