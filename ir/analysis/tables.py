"""What a table, or any other function, asks of its outputs: as networks, or row by row."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpipe.ir import logic
from qpipe.ir.analysis.behaviour import Assembly, negated, zeros
from qpipe.ir.equivalence.solvers.search import Effort, find_true_output
from qpipe.ir.logic import AND, TRUE, XOR, Literals, Network
from qpipe.ir.module import Function
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import CompileError, counted
from qpipe.ir.support.limits import TABLE_INPUTS
from qpipe.ir.table import ANY, FREE, MARKS, OFF, ON, Bytes, Cubes, Permutation, Table

Bits = NDArray[np.bool_]

_OUTPUTS_OF_THE_LARGEST = 64  # a table with fewer rows may have more
_MOST_SHORT_INPUTS = 16


def bits_of(numbers: Sequence[int], width: int) -> Bytes:
    """A row for each number, with bit 0 first. A negative one is in two's complement."""
    size, full = (width + 7) // 8, mask(width)
    raw = b"".join((number & full).to_bytes(size, "little") for number in numbers)
    rows = np.frombuffer(raw, dtype=np.uint8).reshape(len(numbers), size)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little")


def numbers_of(rows: Bits | Bytes) -> list[int]:
    """The inverse of `bits_of`."""
    packed = np.packbits(rows, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def cubes_of(function: Function) -> Cubes:
    """Any table of bits. Those that are not cubes yet give a cube for each row."""
    body, inputs = function.body, function.input_bits
    assert isinstance(body, Table)
    if isinstance(body, Cubes):
        return body
    if isinstance(body, Permutation):
        addresses, words = list(range(1 << inputs)), list(body.images[: 1 << inputs])
    elif body.is_whole:
        addresses, words = list(body.addresses), [int(value.real) for value in body.values]
    elif body.is_state:
        message = f"@{function.name} holds the {body.meaning} of a state, not a function of bits"
        raise CompileError(function.location, message, hint="prepare it with -p state-prep")
    else:
        raise CompileError(
            function.location,
            f"@{function.name} holds numbers that are not whole, so it is no function of bits",
            hint="round them to N binary places with --param fraction=N, or use "
            "-p state-prep or -p 'qrom{encoding=angle}'",
        )
    return Cubes(bits_of(addresses, inputs), bits_of(words, function.output_bits), "f")


def _products(assembly: Assembly, literals: Bytes) -> Literals:
    """Cubes that begin alike share the ANDs of that beginning."""
    products = np.full(len(literals), TRUE, dtype=np.uint32)
    for variable, column in zip(assembly.inputs, literals.T, strict=True):
        rows = np.flatnonzero(column != ANY)
        keys = products[rows].astype(np.int64) << 1 | column[rows]
        distinct, which = np.unique(keys, return_inverse=True)
        before, value = (distinct >> 1).astype(np.uint32), (distinct & 1).astype(np.uint32)
        products[rows] = assembly.each(AND, before, variable ^ value ^ 1)[which]
    return products


def _sums(assembly: Assembly, products: Literals, members: Bits, *, exclusive: bool) -> Literals:
    """For each column, the XOR or the OR of the products that it marks."""
    sums, flip = zeros(members.shape[1]), np.uint32(not exclusive)
    for output, column in enumerate(members.T):
        level = products[column] ^ flip
        while len(level) > 1:
            even = len(level) & ~1
            joined = assembly.each(XOR if exclusive else AND, level[:even:2], level[1:even:2])
            level = np.concatenate([joined, level[even:]])
        if len(level):
            sums[output] = level[0] ^ flip
    return sums


def marked(cubes: Cubes, *marks: int) -> Network:
    """For each mark in turn, and each output, whether the cubes give an input that mark."""
    assembly, exclusive = Assembly(cubes.inputs), cubes.type == "esop"
    products = _products(assembly, cubes.literals)
    sums = [_sums(assembly, products, cubes.marks == mark, exclusive=exclusive) for mark in marks]
    return assembly.finish(*sums).pruned()


def is_long_list(cubes: Cubes) -> bool:
    """Whether it gives the rows of a large table one by one, and a quarter of them at least."""
    is_dense = cubes.inputs > _MOST_SHORT_INPUTS and 4 * len(cubes) >> cubes.inputs > 0
    return is_dense and ANY not in cubes.literals


def _multiplexed(columns: Bits) -> Network:
    """A tree for each column of a truth table. Most of its gates read only the first inputs."""
    assembly = Assembly(len(columns).bit_length() - 1)
    level = np.ascontiguousarray(columns.T, np.uint32).ravel()
    for variable in assembly.inputs:
        pairs, which = np.unique(level.view(np.uint64), return_inverse=True)
        low, high = pairs.view(np.uint32).reshape(-1, 2).T
        change = assembly.each(AND, np.full_like(low, variable), assembly.each(XOR, low, high))
        level = np.where(low == high, low, assembly.each(XOR, low, change))[which]
    return assembly.finish(level).pruned()


class Specification(NamedTuple):
    values: Network  # 0 where an output is free
    cares: Network | None  # None if no output is ever free

    def joined(self) -> Network:
        """Gives the values, and then whether each is cared for."""
        assembly = Assembly(self.values.inputs)
        values = assembly.inline(self.values, assembly.inputs)
        always = np.full_like(values, TRUE)
        cares = assembly.inline(self.cares, assembly.inputs) if self.cares else always
        return assembly.finish(values, cares)


def specification_of(function: Function) -> Specification:
    """Of a network or a table of bits."""
    if isinstance(function.body, Network):
        return Specification(function.body, None)
    cubes = cubes_of(function)
    if is_long_list(cubes):
        truth = _listed_rows(cubes)
        cared_for = _multiplexed(truth.cares) if cubes.may_be_free else None
        return Specification(_multiplexed(truth.values), cared_for)
    if not cubes.may_be_free:
        return Specification(marked(cubes, ON), None)
    assembly, lists_zeros = Assembly(cubes.inputs), OFF in MARKS[cubes.type]
    both = assembly.inline(marked(cubes, ON, OFF if lists_zeros else FREE), assembly.inputs)
    on, other = np.split(both, 2)
    cares = negated(assembly.each(AND, negated(on), negated(other) if lists_zeros else other))
    return Specification(assembly.finish(on).pruned(), assembly.finish(cares).pruned())


def contradiction(cubes: Cubes) -> tuple[int, int, int] | None:
    """A cube that marks an output ON, one that overlaps it and marks it OFF, and that output."""
    if not (cubes.marks == OFF).any():
        return None
    assembly = Assembly(cubes.inputs)
    on, off = np.split(assembly.inline(marked(cubes, ON, OFF), assembly.inputs), 2)
    clash = assembly.finish(assembly.each(AND, on, off))
    if (witness := find_true_output(clash, Effort(insist=True)).witness) is None:
        return None
    output = logic.evaluate(clash, [witness])[0].bit_length() - 1
    covers = (cubes.literals != 1 - bits_of([witness], cubes.inputs)).all(axis=1)
    first, second = (int(np.argmax(covers & (cubes.marks[:, output] == m))) for m in (ON, OFF))
    return first, second, output


@dataclass(frozen=True, eq=False)
class Truth:
    """A row for each input and a column for each output. Values are 0 where none cares."""

    values: Bits
    cares: Bits


def _all_rows(network: Network) -> Bits:
    points = np.arange(max(1 << network.inputs, 64), dtype=np.uint32)
    rows = [np.packbits(points >> k & 1, bitorder="little") for k in range(network.inputs)]
    patterns = np.array(rows, dtype=np.uint8).reshape(network.inputs, len(points) // 8)
    results = logic.simulate(network, patterns.view(np.uint64)).view(np.uint8)
    bits = np.unpackbits(results, axis=1, count=1 << network.inputs, bitorder="little")
    return np.ascontiguousarray(bits.T).view(np.bool_)


def _listed_rows(cubes: Cubes) -> Truth:
    """For rows of one input each, of which a network would be as long as the table."""
    addresses = cubes.literals @ (1 << np.arange(cubes.inputs))

    def having(mark: int) -> Bits:
        found = np.zeros((1 << cubes.inputs, cubes.outputs), dtype=np.bool_)
        join = np.logical_xor if cubes.type == "esop" else np.logical_or
        join.at(found, addresses, cubes.marks == mark)
        return found

    on = having(ON)
    return Truth(on, on | (having(OFF) if OFF in MARKS[cubes.type] else ~having(FREE)))


def _most_cells() -> int:
    return _OUTPUTS_OF_THE_LARGEST << TABLE_INPUTS.most


def is_expandable(function: Function) -> bool:
    inputs = function.input_bits
    return inputs <= TABLE_INPUTS.most and function.output_bits << inputs <= _most_cells()


def expand(function: Function, own_limit: int = TABLE_INPUTS.ceiling) -> Truth:
    """Of a network or a table of bits. Raises CompileError if that would be too large."""
    inputs, outputs = function.input_bits, function.output_bits
    if inputs > own_limit or not is_expandable(function):
        most = min(own_limit, TABLE_INPUTS.most)
        limit = counted(most, "input") if inputs > most else counted(_most_cells(), "bit")
        to_raise = "" if inputs > own_limit else TABLE_INPUTS.hint
        raise CompileError(
            function.location,
            f"@{function.name} is too large to expand into a table: it has "
            f"{counted(inputs, 'input')} and {counted(outputs, 'output')}, "
            f"and the limit is {limit}",
            hint=f"the default pipeline and esop need no full table\n{to_raise}",
        )
    if isinstance(function.body, Table) and ANY not in (cubes := cubes_of(function)).literals:
        return _listed_rows(cubes)
    values, cares = specification_of(function)
    rows = _all_rows(values)
    return Truth(rows, _all_rows(cares) if cares else np.ones_like(rows))
