"""Writes operations out in simpler ones."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

from qpipe.ir.support.errors import NOWHERE, CompileError, MalformedError, require
from qpipe.ir.support.limits import GATES, NESTING, STEPS
from qpipe.ir.word import Dataflow, Op, routines_within, shape_of
from qpipe.ir.word.builder import Builder, rebuilt
from qpipe.ir.word.definitions import BUILT_IN, operation, verify
from qpipe.ir.word.definitions.structure import STRUCTURE
from qpipe.ir.word.operations import Shape
from qpipe.ir.word.weights import size_of
from qpipe.ir.word.wires import Wire

_HEADROOM = 4  # for what a reader may unroll, which is tried as far as memory usually goes


def is_primitive(op: Op) -> bool:
    return op.opcode == "input" or operation(op.opcode).expand is None


def written_out(builder: Builder, op: Op, args: Sequence[int]) -> int:
    expand = operation(op.opcode).expand
    assert expand is not None
    shape = Shape(op.width, [builder.width(arg) for arg in args], op.attribute)
    first = len(builder.ops)
    result = expand(shape, *(Wire(builder, arg) for arg in args))
    try:
        for made in builder.ops[first:] if op.opcode not in BUILT_IN else ():
            verify(made.opcode, shape_of(made, builder.ops))
    except MalformedError as error:
        raise CompileError(NOWHERE, f"in the expansion of '{op.opcode}', {error}") from None
    require(len(result) == op.width, f"the expansion of '{op.opcode}' has the wrong width")
    return result.value


def expansion_of(opcode: str, shape: Shape) -> Dataflow:
    """Of one operation, with an input for each operand."""
    builder, op = Builder(shape.operands), Op(opcode, shape.width, (), shape.attribute)
    return builder.finish([written_out(builder, op, builder.inputs)])


def is_of_a_plug_in(op: Op) -> bool:
    return op.opcode != "input" and op.opcode not in BUILT_IN


def bodies_within(bodies: Iterable[Dataflow]) -> Iterator[Dataflow]:
    """These, their routines, and the expansions of the plug-ins' operations, at any depth."""
    pending, seen = list(bodies), set[Hashable]()
    while pending:
        body = pending.pop()
        for own in (body, *(routine.body for routine in routines_within(body))):
            yield own
            for op in filter(is_of_a_plug_in, own.ops):
                shape = shape_of(op, own.ops)
                if (key := (op._replace(args=()), *shape.operands)) not in seen:
                    seen.add(key)
                    pending.append(expansion_of(op.opcode, shape))


def _once(body: Dataflow, chosen: set[int]) -> Dataflow:
    def rule(builder: Builder, value: int, args: list[int]) -> int:
        op = body.ops[value]
        return written_out(builder, op, args) if value in chosen else builder.copy(op, args)

    return rebuilt(body, rule)


def require_room_for_gates(body: Dataflow) -> None:
    """For those that its calls and loops stand for."""
    if body.routines:
        size = size_of(body)
        if size.ops > STEPS.most or size.gates > _HEADROOM * GATES.most:
            message = f"inlined, it would have about {size.gates:,} gates"
            GATES.require(size.gates, NOWHERE, message + ", which is more than {}")


def _expanded(body: Dataflow, stays: Callable[[Op, Shape], object]) -> Dataflow:
    depth = 0
    while chosen := {
        value
        for value, op in enumerate(body.ops)
        if not (is_primitive(op) or stays(op, shape_of(op, body.ops)))
    }:
        NESTING.require(depth := depth + 1, NOWHERE, "operations expand more often than {}")
        body = _once(body, chosen)
    return body


def expanded(body: Dataflow, stays: Callable[[Op, Shape], object]) -> Dataflow:
    """With only primitives and those that may stay."""
    require_room_for_gates(body)
    return _expanded(body, stays)


def constructible(body: Dataflow) -> Dataflow:
    """With only primitives, and operations that have a construction of their own."""
    return expanded(body, lambda op, shape: operation(op.opcode).cheapest(shape))


def inlined(body: Dataflow) -> Dataflow:
    """With no call and no loop. A few operations fit, however many gates they stand for."""
    if not body.routines:
        return body
    if size_of(body).ops > STEPS.most:
        require_room_for_gates(body)
    return _expanded(body, lambda op, _: op.opcode not in STRUCTURE)
