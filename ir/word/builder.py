"""Builds `word` dataflow. It folds constants, shares equal operations and tracks facts."""

from collections.abc import Callable, Iterable, Sequence

from qpipe.ir import word
from qpipe.ir.support.bits import mask
from qpipe.ir.word import Dataflow, Op, definitions, facts
from qpipe.ir.word.definitions import infer, operation
from qpipe.ir.word.derivations import Image, Images
from qpipe.ir.word.facts import Facts
from qpipe.ir.word.operations import Immediates
from qpipe.ir.word.origins import Origin
from qpipe.ir.word.trace import Branch, Trace

_MOST_BRANCHES = 4096


class Builder:
    def __init__(self, input_widths: Sequence[int], bounds: Sequence[int | None] = ()) -> None:
        """With `bounds`, what it builds is right only for inputs that are below them."""
        self.ops = [Op("input", width) for width in input_widths]
        self.facts: list[Facts] = [facts.within(width) for width in input_widths]
        for value, bound in enumerate(bounds):
            if bound:
                self.facts[value] = facts.within(input_widths[value], (0, bound - 1))
        self.inputs = list(range(len(self.ops)))
        self._known: dict[Op, int] = {}
        self._branches: list[Branch] = []
        self.origin: Origin | None = None  # of the operations that are made next
        self.origins: list[Origin | None] = [None] * len(self.ops)

    def finish(self, outputs: Iterable[int]) -> Dataflow:
        return word.pruned(self.ops, outputs, self.origins)

    def note_branch(self, conditions: tuple[int, ...]) -> None:
        """Says, for the trace, that what follows is computed where all these conditions hold."""
        if len(self._branches) < _MOST_BRANCHES:
            self._branches.append(Branch(len(self.ops), conditions))

    def trace(self, outputs: Sequence[int], steps: int, beyond_promise: int | None) -> Trace:
        ops = [
            Op("const", op.width, (), (0,)) if op.opcode == "arbitrary" else op for op in self.ops
        ]
        return Trace(ops, outputs, self._branches, steps, beyond_promise)

    def width(self, value: int) -> int:
        return self.ops[value].width

    def constant(self, value: int) -> int | None:
        """The number that a value always has, if that is known."""
        return self.facts[value].constant

    def const(self, number: int, width: int) -> int:
        op = Op("const", width, (), (number & mask(width),))
        known = self._known.get(op)
        return self._append(op, facts.exactly(op.attribute[0], width)) if known is None else known

    def arbitrary(self, width: int, most: int | None = None) -> int:
        """Stands for any number up to the most, while a round of a loop is run for all rounds."""
        known = facts.within(width, *([] if most is None else [(0, most)]))
        return self._append(Op("arbitrary", width, (), (len(self.ops),)), known)

    def inline(self, body: Dataflow, args: Sequence[int]) -> list[int]:
        image, outer = list(args), self.origin
        for value in range(len(image), len(body.ops)):
            self.origin = (body.origins and body.origins[value]) or outer
            image.append(self.copy(op := body.ops[value], [image[arg] for arg in op.args]))
        self.origin = outer
        return [image[output] for output in body.outputs]

    def make(self, opcode: str, width: int, args: Sequence[int], attribute: Immediates = ()) -> int:
        """The value of any operation."""
        constants = [self.ops[arg].opcode == "const" for arg in args]
        if operation(opcode).commutes and (constants[0], args[0]) > (constants[1], args[1]):
            args = args[1], args[0]  # a constant goes last
        op = Op(opcode, width, tuple(args), attribute)
        if all(constants):
            numbers = [self.facts[arg].low for arg in args]
            return self.const(
                definitions.apply(opcode, word.shape_of(op, self.ops), numbers), width
            )
        value = self._known.get(op)
        if value is None:
            value = self._known[op] = self._create(op)
        return value

    def copy(self, op: Op, args: Sequence[int]) -> int:
        return self.make(op.opcode, op.width, args, op.attribute)

    def binary(self, opcode: str, a: int, b: int) -> int:
        return self.make(opcode, self.width(a), (a, b))

    def compare(self, opcode: str, a: int, b: int) -> int:
        return self.make(opcode, 1, (a, b))

    def equals(self, value: int, number: int) -> int:
        return self.compare("eq", value, self.const(number, self.width(value)))

    def not_(self, value: int) -> int:
        return self.make("not", self.width(value), (value,))

    def all(self, conditions: Iterable[int]) -> int:
        result = self.const(1, 1)
        for condition in conditions:
            result = self.binary("and", result, condition)
        return result

    def select(self, condition: int, then: int, otherwise: int) -> int:
        return self.make("select", self.width(then), (condition, then, otherwise))

    def slice(self, value: int, offset: int, width: int) -> int:
        return (
            value if width == self.width(value) else self.make("slice", width, (value,), (offset,))
        )

    def concat(self, parts: Sequence[int]) -> int:
        """The first part gives the lowest bits."""
        return self.make("concat", sum(map(self.width, parts)), parts)

    def resize(self, value: int, width: int, *, signed: bool = False) -> int:
        if width <= self.width(value):
            return self.slice(value, 0, width)
        return self.make("sext" if signed else "zext", width, (value,))

    def _append(self, op: Op, known: Facts) -> int:
        self._known[op] = len(self.ops)
        self.ops.append(op)
        self.facts.append(known)
        self.origins.append(self.origin)
        return len(self.ops) - 1

    def _create(self, op: Op) -> int:
        rule = operation(op.opcode).simplify
        if rule and (simpler := rule(self, op, *op.args)) is not None:
            return simpler
        operands = [self.facts[arg] for arg in op.args]
        known = infer(op.opcode, op.width, op.attribute, *operands)
        if known.constant is not None:
            return self.const(known.constant, op.width)
        return self._append(op, known)


Rule = Callable[[Builder, int, list[int]], int]


def _keeps_low_bits(op: Op) -> bool:
    return op.opcode in ("zext", "sext") or (op.opcode, op.attribute) == ("slice", (0,))


def _built_anew(body: Dataflow, rule: Rule) -> tuple[Builder, list[int]]:
    builder = Builder(body.input_widths)
    image = list(builder.inputs)
    for value in range(len(image), len(body.ops)):
        builder.origin = body.origins[value] if body.origins else None
        image.append(rule(builder, value, [image[arg] for arg in body.ops[value].args]))
    return builder, image


def rebuilt(body: Dataflow, rule: Rule) -> Dataflow:
    """Builds anew. `rule` gets each old value with its new operands, and gives the new value."""
    builder, image = _built_anew(body, rule)
    return builder.finish(image[output] for output in body.outputs)


def rebuilt_with_images(body: Dataflow, rule: Rule, widths: Sequence[int] = ()) -> Images:
    """The rule keeps so many low bits of each value, or else all."""
    builder, image = _built_anew(body, rule)
    outputs = [image[output] for output in body.outputs]
    kept = {value: k for k, value in enumerate(sorted(word.needed(builder.ops, outputs)))}
    found = {}
    for old, new in enumerate(image):
        width = widths[old] if widths else body.ops[old].width
        while new not in kept and _keeps_low_bits(op := builder.ops[new]):
            new, width = op.args[0], min(width, op.width)
        if new in kept:
            found[old] = Image(kept[new], min(width, builder.width(new)))
    return Images(builder.finish(outputs), found)
