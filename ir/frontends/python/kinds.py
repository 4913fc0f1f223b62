"""Values of the kinds that ports have, to and from their bits."""

from collections.abc import Iterator, Sequence

from qpipe.ir.formats.sizing import Leaf
from qpipe.ir.frontends.python.arithmetic import Arithmetic
from qpipe.ir.frontends.python.numbers import ArrayType, Fixed, FixedType, IntegerType
from qpipe.ir.frontends.python.oracle import PLAIN, Kind, Oracle, Record, Values
from qpipe.ir.frontends.python.statements import Statements
from qpipe.ir.frontends.python.values import (
    Floating,
    OneOf,
    Scaled,
    Value,
    is_constant,
)
from qpipe.ir.support.bits import mask, pack, signed
from qpipe.ir.support.errors import MalformedError, UnsupportedError
from qpipe.ir.word import definitions, floats
from qpipe.ir.word.numerals import FLOAT, Numeral
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.unbounded import Unbounded
from qpipe.ir.word.wires import Wire


def width_of(kind: Kind) -> int:
    if isinstance(kind, tuple):
        return sum(map(width_of, kind))
    if isinstance(kind, ArrayType):
        return width_of(kind.element) * int(kind.length or 0)
    return 1 if kind is bool else int(getattr(kind, "width", 64))


def bound_of(kind: Kind) -> int | None:
    """What a value is promised to be below, unless its bits say as much."""
    modulus = int(getattr(kind, "modulus", 0) or 0)
    return modulus if modulus.bit_count() > 1 else None


def numeral_of(kind: Kind) -> Numeral:
    if isinstance(kind, FixedType):
        return Numeral(is_signed=True, fraction=int(kind.fraction))
    if isinstance(kind, IntegerType):
        return Numeral(is_signed=kind.is_signed)
    return Numeral() if kind is bool else FLOAT


def labels_of(kind: Kind, name: str, count: int) -> list[str]:
    return [
        f"{name}.{label}" for label in (kind.names if isinstance(kind, Record) else range(count))
    ]


def leaves_of(kind: Kind, name: str) -> Iterator[Leaf]:
    if isinstance(kind, tuple):
        for member, label in zip(kind, labels_of(kind, name, len(kind)), strict=True):
            yield from leaves_of(member, label)
    elif isinstance(kind, ArrayType) and kind.length is None:
        yield Leaf(name, "array", width_of(kind.element))
    else:
        yield Leaf(name, "fixed", width_of(kind))


def scalars_of(
    kind: Kind, name: str, value: Value, values: Values
) -> Iterator[tuple[Kind, str, Value]]:
    if not isinstance(kind, tuple | ArrayType):
        yield kind, name, value
        return
    members = values.members(kind, value)
    for k, label in enumerate(labels_of(kind, name, len(members))):
        inner = kind[k] if isinstance(kind, tuple) else kind.element
        yield from scalars_of(inner, label, members[k], values)


def from_bits(kind: Kind, bits: int) -> Value:
    if bits >= (bound_of(kind) or bits + 1):
        raise ValueError("the input breaks the promise of its type")
    if isinstance(kind, FixedType):
        return Fixed(signed(bits, width_of(kind)), int(kind.fraction))
    return kind(
        bits
        if kind is bool or isinstance(kind, IntegerType)
        else floats.decode(bits, width_of(kind))
    )


def _to_bits(kind: Kind, value: Value) -> int:
    if isinstance(kind, FixedType):
        return int(value.raw) & mask(width_of(kind))
    return (
        floats.encode(value, width_of(kind))
        if isinstance(value, float)
        else value & mask(width_of(kind))
    )


def packed(kind: Kind, value: Value) -> tuple[int, int]:
    """The bits of a result, and how many there are."""
    if not isinstance(kind, tuple | ArrayType):
        return _to_bits(kind, value), width_of(kind)
    kinds = kind if isinstance(kind, tuple) else [kind.element] * len(value)
    parts = list(map(packed, kinds, PLAIN.members(kind, value)))
    widths = [width for _, width in parts]
    return pack([bits for bits, _ in parts], widths), sum(widths)


def filled_in(shape: Value, scalars: Sequence[Value], values: Values) -> Value:
    if isinstance(shape, int):
        return scalars[shape]
    kind, members = shape
    return values.composite(kind, [filled_in(member, scalars, values) for member in members])


def from_wire(numbers: Arithmetic, kind: Kind, bits: Wire) -> Value:
    if kind is bool:
        return numbers.boolean(bits)
    if isinstance(kind, FixedType):
        return Scaled(Unbounded.of(bits), int(kind.fraction))
    if isinstance(kind, IntegerType):
        return Unbounded.of(bits, signed=kind.is_signed)
    return Floating(bits, plain=kind is float)


def to_wire(numbers: Arithmetic, kind: Kind, value: Value) -> Wire:
    if kind is bool or isinstance(kind, IntegerType | FixedType):
        return numbers.scaled(value).at(int(getattr(kind, "fraction", 0))).bits.sext(width_of(kind))
    return numbers.floating(value, width_of(kind))


def as_operation(numbers: Arithmetic, oracle: Oracle, /, *args: Value, **keywords: Value) -> Value:
    """Parameters with a width are its operands, and the others its immediates."""
    given, opcode = oracle._signature.bind(*args, **keywords).arguments, oracle._operation or ""
    kinds, result = (
        {name: oracle._kind(name, given) for name in given},
        oracle._kind("return", given),
    )
    immediates = tuple(given[name] for name, kind in kinds.items() if kind is None)
    is_composite = any(isinstance(kind, tuple | ArrayType) for kind in (result, *kinds.values()))
    if result is None or is_composite or not all(type(number) is int for number in immediates):
        raise UnsupportedError(f"the operation '{opcode}' takes and gives only single numbers")
    operands = [to_wire(numbers, kind, given[name]) for name, kind in kinds.items() if kind]
    try:
        definitions.verify(opcode, Shape(width_of(result), list(map(len, operands)), immediates))
    except MalformedError as error:
        is_known = opcode in definitions.OPERATIONS.names()
        hint = "its `fits` refuses that" if is_known else "a plug-in's operations need --load"
        raise UnsupportedError(str(error), hint) from None
    made = numbers.builder.make(opcode, width_of(result), [x.value for x in operands], immediates)
    return from_wire(numbers, result, Wire(numbers.builder, made))


class _Constants(dict[str, Value]):
    def __getitem__(self, name: str) -> Value:
        if not is_constant(value := super().__getitem__(name)):
            raise UnsupportedError(f"a size is given in terms of '{name}', which is not a constant")
        return value


class CompiledValues(Values):
    """Values as the compiler has them."""

    def __init__(self, runner: Statements) -> None:
        self._runner = runner

    def _not_none(self, value: Value) -> Value:
        """Python would raise, but it is far likelier that a `return` is missing."""
        state = self._runner.state
        for condition, option in value.options if isinstance(value, OneOf) else ():
            promises = (Wire(condition.builder, promise) for promise in state.promises)
            if option is None and state.is_possible(condition, *promises):
                raise UnsupportedError(
                    "it has a path that gives None, and no proof was found that no input takes it",
                    "return a value there, or raise if no input gets there",
                )
        return value

    def scalar(self, kind: Kind, value: Value) -> Value:
        return self._runner.library.cast(kind, value if kind is bool else self._not_none(value))

    def items(self, sequence: Value) -> Sequence[Value]:
        return self._runner.sequences.all_of(self._not_none(sequence))

    def field(self, record: Value, name: str) -> Value:
        return self._runner.objects.attribute(self._not_none(record), name)

    def new_list(self, items: list[Value]) -> Value:
        return self._runner.state.new_list(items)

    def new_object(self, origin: type, fields: dict[str, Value]) -> Value:
        return self._runner.objects.new(origin, fields)

    def for_sizes(self, arguments: dict[str, Value]) -> dict[str, Value]:
        return _Constants(arguments)
