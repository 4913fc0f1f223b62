"""The steps of an evaluator as stages in place, each of which becomes a callee."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count, groupby, islice

from qpipe.ir.analysis.reals.evaluators import Evaluator, Segment, Tree, product_reach
from qpipe.ir.analysis.reals.registers import Registers, WordRegisters, extended
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.support.bits import ones, signed_width
from qpipe.ir.word import Dataflow, Routine
from qpipe.ir.word.blasting import Bits, constant_bits
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.wires import Wire

# Takes registers and the bits of its ports. It gives a number, and keeps the new cells that it has.
Program = Callable[..., Bits]
Field = tuple[int, tuple[int, ...]]  # of a table: its width, and its entries


def swaps(bits: int, step: int, stages: int, wanted: Iterable[int]) -> list[tuple[int, int, int]]:
    """Rotates up by `step` times a number, as far as the wanted places show it.

    Each swap is a bit of that number, and two places.
    """
    found, needed = list[tuple[int, int, int]](), {*wanted}
    for stage in range(stages):
        distance, own, left = (step << stage) % bits, [], set(needed)
        # A place takes the bit from below it, so a run starts where nothing above wants its bit.
        for place in sorted(needed, key=lambda place: ((place + distance) % bits in needed, place)):
            first = place
            while place in left:
                left.remove(place)
                if (source := (place - distance) % bits) != first:
                    own.append((stage, place, source))
                place = source
        found = own + found
        needed |= {(place - distance) % bits for place in needed}
    return found


class Fields:
    """Numbers that a look-up gives, on a qubit for each column that is not constant."""

    def __init__(self, rows: Sequence[Sequence[int]], *, shares: bool) -> None:
        """If it `shares`, equal columns have one qubit, and so may only be read."""
        places: dict[object, int] = {}
        self._sources: list[tuple[int, int]] = []  # the field and the bit of each column
        self._numbers: list[Bits] = []
        for field, values in enumerate(zip(*rows, strict=True)):
            self._numbers.append(number := [])
            for bit in range(signed_width(*values)):
                column = bytes(value >> bit & 1 for value in values)
                if len({*column}) == 1:
                    number.append(column[0])
                    continue
                if (key := column if shares else (field, bit)) not in places:
                    places[key] = len(places)
                    self._sources.append((field, bit))
                number.append(2 * places[key] + 2)
        self.width = len(places)

    def packed(self, row: Sequence[int]) -> int:
        return sum((row[field] >> bit & 1) << k for k, (field, bit) in enumerate(self._sources))

    def numbers(self, qubits: Sequence[int]) -> list[Bits]:
        return [[x if x <= TRUE else qubits[x // 2 - 1] for x in own] for own in self._numbers]


class _Keeping(WordRegisters):
    """Notes the new cells."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder)
        self.made: Bits = []

    def new(self) -> int:
        self.made.append(cell := super().new())
        return cell


@dataclass(frozen=True)
class Stage:
    """It overwrites its ports, and makes its outputs after them.

    The new cells of a program that `cleans` are back at 0, but for the number that it gives.
    """

    name: str
    ports: tuple[Bits, ...]
    program: Program
    cleans: bool = False

    @cached_property
    def _traced(self) -> tuple[Dataflow, list[int]]:
        builder = Builder([len(port) for port in self.ports if port])
        registers, wires = _Keeping(builder), (Wire(builder, value) for value in builder.inputs)
        ports = [registers.holding(next(wires)) if port else [] for port in self.ports]
        number = self.program(registers, *map(list, ports))
        outputs = [*ports, number if self.cleans else registers.made]
        places = {bit: 2 * k + 2 for k, bit in enumerate(bit for own in outputs for bit in own)}
        body = builder.finish(registers.word(own).value for own in outputs if own)
        return body, [places.get(bit, bit) for bit in number]

    @property
    def meaning(self) -> Dataflow:
        return self._traced[0]

    @property
    def bits(self) -> Bits:
        return [bit for port in self.ports for bit in port]

    def number(self, made: Bits) -> Bits:
        bits = [*self.bits, *made]
        return [x if x <= TRUE else bits[x // 2 - 1] for x in self._traced[1]]


def table_meaning(
    address_bits: int, fields: Sequence[Field], borrowed: int = 0, spare: int = 0
) -> Dataflow:
    """It ignores the qubits that it borrows, and gives 0 on those that it has to spare."""
    builder = Builder([address_bits, *[borrowed] * (borrowed > 0)])
    rows = [builder.make("lookup", width, [0], entries) for width, entries in fields]
    return builder.finish(rows + ([builder.const(0, spare)] if spare else []))


@dataclass(frozen=True)
class Lookup:
    """Makes each field, as the entry of its table at the address."""

    address: Bits
    fields: tuple[Field, ...]
    name = "table"

    @property
    def ports(self) -> tuple[Bits]:
        return (self.address,)

    @property
    def bits(self) -> Bits:
        return self.address

    @cached_property
    def meaning(self) -> Dataflow:
        return table_meaning(len(self.address), self.fields)


def _toggle_each(registers: Registers, targets: Iterable[int], condition: int) -> None:
    for target in targets:
        registers.toggle(target, condition)


def _copy(registers: Registers, bit: int) -> int:
    registers.toggle(cell := registers.new(), bit)
    return cell


def _owned(registers: Registers, number: Bits, low: int, high: int) -> tuple[Bits, Bits]:
    """A register with the number, for a sum in that range. And that sum, once it is there."""
    has_a_sign, register = low < 0 <= high, list[int]()
    for bit in extended(number, signed_width(low, high) - (not has_a_sign)):
        register.append(_copy(registers, bit) if bit <= TRUE or bit in register else bit)
    return register, register if has_a_sign else [*register, int(high < 0)]


def _sum(registers: Registers, first: Bits, second: Bits, low: int, high: int) -> Bits:
    """On the qubits of the number that has more of them."""
    if len({*second} - {FALSE, TRUE}) > len({*first} - {FALSE, TRUE}):
        first, second = second, first
    if not any(second):
        return first
    register, total = _owned(registers, first, low, high)
    if register:
        registers.add(register, second)
    return total


def _row(factor: Bits, row: int) -> tuple[Bits, int]:
    """The factor over 2**row, and the carry that rounds it."""
    return factor[row:] or factor[-1:], factor[min(row, len(factor)) - 1]


class Stages:
    """Of one evaluator. Its cells are numbered as literals, the argument's first."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._cells = evaluator, count(2, 2)
        self.steps: list[tuple[Stage | Lookup, Bits]] = []  # each with the cells that it makes
        self.argument = self._new(evaluator.bits)
        folded = self.argument[: evaluator.folded_bits]
        self._side = self.argument[len(folded) :]
        self._segments = Fields(evaluator.segments, shares=True)
        self._constant = Fields([word[:1] for word in evaluator.table], shares=False)
        self._slopes = Fields([word[1:] for word in evaluator.table], shares=False)
        if self._side:
            self._run(Stage("mirror", (folded, self._side), self._mirror))
        self._segment = self._found_segment(folded)
        shift, page, *_ = self._segments.numbers(self._segment)
        rows = max(evaluator.rows, default=0)
        places = [*range(evaluator.top - rows, evaluator.top)]
        self._align(folded, shift[:-1], [*places, *evaluator.index_places()])
        self._coordinate = [folded[place] for place in places]
        self._look_up([folded[place] for place in evaluator.index_places()] + page[:-1])

    def _new(self, width: int) -> Bits:
        return list(islice(self._cells, width))

    def _run(self, stage: Stage | Lookup) -> Bits:
        given = len(stage.bits) * isinstance(stage, Stage)
        made = self._new(sum(stage.meaning.output_widths) - given)
        self.steps.append((stage, made))
        return made

    @staticmethod
    def _mirror(registers: Registers, folded: Bits, side: Bits) -> Bits:
        _toggle_each(registers, folded, side[0])
        return []

    def _found_segment(self, folded: Bits) -> Bits:
        def program(registers: Registers, u: Bits) -> Bits:
            def walk(tree: Tree, flag: int) -> None:
                if isinstance(tree, Segment):
                    _toggle_each(registers, (word[k] for k in ones(fields.packed(tree))), flag)
                    return
                registers.toggle(inner := registers.new(), flag, u[tree.bit])
                for half in tree.high, tree.low:
                    walk(half, inner)
                    registers.toggle(inner, flag)
                registers.toggle(inner, flag, u[tree.bit])

            word = [registers.new() for _ in range(fields.width)]
            walk(self._evaluator.tree, TRUE)
            return word

        fields = self._segments
        return self._run(Stage("segment", (folded,), program, True)) if fields.width else []

    def _align(self, folded: Bits, shift: Bits, wanted: list[int]) -> None:
        def program(registers: Registers, u: Bits, segment: Bits) -> Bits:
            amount = self._segments.numbers(segment)[0]
            for stage, first, second in moves:
                registers.swap_if(amount[stage], u[first], u[second])
            return []

        if moves := swaps(len(folded), self._evaluator.step, len(shift), wanted):
            self._run(Stage("align", (folded, self._segment), program))

    def _look_up(self, slot: Bits) -> None:
        """The bits of a slot may be constants, or the same qubit."""
        table, address = self._evaluator.table, [*dict.fromkeys(x for x in slot if x > TRUE)]
        slots = [sum(1 << k for k, bit in enumerate(slot) if bit == TRUE)]
        for qubit in address:
            weight = sum(1 << k for k, bit in enumerate(slot) if bit == qubit)
            slots += [each + weight for each in slots]
        parts = (self._constant, slice(1)), (self._slopes, slice(1, None))
        fields = []
        for own, part in parts:
            packed = {word: own.packed(word[part]) for word in {*table}}
            fields += [(own.width, tuple(packed[table[k]] for k in slots))] * (own.width > 0)
        made = self._run(Lookup(address, tuple(fields))) if fields else []
        self.constant, self.slopes = made[: self._constant.width], made[self._constant.width :]

    def _product(self, registers: Registers, factor: Bits, t: Bits, power: int, first: int) -> Bits:
        """Its rows from the first on. The smallest come first, so that the sum stays narrow."""
        last, total = self._evaluator.rows[power - 1], list[int]()
        size = max(map(abs, self._evaluator.ranges[power]))
        for row in range(last, first - 1, -1):
            if reach := product_reach(size, row, last):
                while len(total) < signed_width(reach):
                    total.append(_copy(registers, total[-1] if total else FALSE))
                _toggle_each(registers, total, t[-row] ^ 1)
                registers.add(total, *_row(factor, row))
                _toggle_each(registers, total, t[-row] ^ 1)
        return total or [FALSE]

    def _slope(self, registers: Registers, t: Bits, slopes: Bits) -> Bits:
        """What the last product multiplies by t."""
        *lower, factor = self._slopes.numbers(slopes)
        for power, coefficient in reversed(list(enumerate(lower, 1))):
            product = self._product(registers, factor, t, power + 1, 1)
            factor = _sum(registers, coefficient, product, *self._evaluator.ranges[power])
        return factor

    def _scaled(self, registers: Registers, value: Bits, scale: Bits) -> Bits:
        """The bits that drop out change places with copies of the sign."""
        most = max(segment.scale for segment in self._evaluator.segments)
        if most == 0:
            return value
        bits, _ = _owned(registers, value, -1 << len(value) + most - 1, 0)
        down, kept = bits[::-1], len(value) - (value[-1] <= TRUE)
        wanted = range(len(bits) - kept, len(bits))
        for stage, first, second in swaps(len(bits), 1, len(scale) - 1, wanted):
            registers.swap_if(scale[stage], down[first], down[second])
        return bits[:kept] + value[kept:]

    def _value(
        self, registers: Registers, t: Bits, constant: Bits, slopes: Bits, segment: Bits, side: Bits
    ) -> Bits:
        evaluator, (value,) = self._evaluator, self._constant.numbers(constant)
        if evaluator.degree:
            product = self._product(registers, self._slope(registers, t, slopes), t, 1, 1)
            value = _sum(registers, value, product, *evaluator.ranges[0])
        fields = self._segments if segment else Fields(evaluator.segments[:1], shares=True)
        *_, scale, bias = fields.numbers(segment)
        value = self._scaled(registers, value[evaluator.drop :] or value[-1:], scale)
        if not any(bias) and evaluator.mirror != "odd":
            return value
        register, value = _owned(registers, value, *evaluator.value_range)
        if any(bias) and register:
            registers.add(register, bias)
        if evaluator.mirror == "odd":
            _toggle_each(registers, register, side[0])
            if evaluator.offset and register:
                offset = constant_bits(evaluator.offset, len(register))
                registers.add(register, [side[0] * bit for bit in offset])
        return value

    def summed(self) -> Bits:
        """Runs the last stage, and gives the value."""
        evaluator = self._evaluator
        is_scaled = any(segment.scale or segment.bias for segment in evaluator.segments)
        segment, side = self._segment if is_scaled else [], self._side * (evaluator.mirror == "odd")
        ports = self._coordinate, self.constant, self.slopes, segment, side
        stage = Stage("polynomial", ports, self._value)
        return stage.number(self._run(stage))

    def _add_the_constant(self, shift: int, registers: Registers, word: Bits, total: Bits) -> Bits:
        registers.accumulate(total, shift, self._constant.numbers(word)[0])
        return []

    def _add_the_product(
        self, shift: int, registers: Registers, t: Bits, slopes: Bits, total: Bits
    ) -> Bits:
        direct = self._evaluator.direct or 0
        with registers.undone() as stop:
            factor = self._slope(registers, t, slopes)
            product = self._product(registers, factor, t, 1, direct + 1)
            stop()
            registers.accumulate(total, shift, product)
            for row in range(1, direct + 1):
                registers.accumulate(total, shift, *_row(factor, row), t[-row] ^ 1)
        return []

    def additions(self, width: int, shift: int) -> tuple[Bits, list[Stage]]:
        """A result, and the stages that add the terms into it. The first adds the constant."""
        total = self._new(width)
        constant, product = (
            partial(self._add_the_constant, shift),
            partial(self._add_the_product, shift),
        )
        stages = [
            Stage("add_constant_term", (self.constant, total), constant, True),
            Stage("add_product", (self._coordinate, self.slopes, total), product, True),
        ]
        return total, stages[: 1 + (self._evaluator.degree > 0)]


def routine_of(evaluator: Evaluator, width: int, shift: int) -> Routine:
    """From u to the value times 2**shift, modulo 2**width. It calls each stage."""
    stages, builder = Stages(evaluator), Builder([evaluator.bits])
    constants = builder.const(0b10, 2)
    places = {FALSE: (constants, 0), TRUE: (constants, 1)}
    places |= {cell: (0, k) for k, cell in enumerate(stages.argument)}

    def word(bits: Bits) -> int:
        """By runs, as the builder would replace single bits that it can show to be constant."""
        runs = groupby(
            enumerate(map(places.__getitem__, bits)), lambda at: (at[1][0], at[1][1] - at[0])
        )
        firsts = ([place for _, place in run] for _, run in runs)
        return builder.concat([builder.slice(*run[0], len(run)) for run in firsts])

    if evaluator.direct is None:
        value, steps = extended([FALSE] * shift + stages.summed(), width), stages.steps
    else:
        value, additions = stages.additions(width, shift)
        steps = stages.steps + [(stage, []) for stage in additions]
        places |= dict.fromkeys(value, places[FALSE])
    for stage, made in steps:
        if outputs := [*stage.bits, *made] if isinstance(stage, Stage) else made:
            args, routine = (
                [word(port) for port in stage.ports if port],
                Routine(stage.name, stage.meaning),
            )
            result = builder.make("call", len(outputs), args, (routine,))
            places |= {cell: (result, k) for k, cell in enumerate(outputs)}
    return Routine("evaluate", builder.finish([word(value)]))
