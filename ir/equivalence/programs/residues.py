"""Do the calls of a composite circuit add up to its function, by the algebra of residues?

Each callee's meaning is copied into one dataflow, in which each qubit holds a bit. Values are
compared as polynomials, and each callee's promises have to follow from those of the function.
One run on numbers, which needs no algebra, has to agree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from qpipe.ir.analysis.domains import drawn_input
from qpipe.ir.analysis.residues.reading import Reader
from qpipe.ir.analysis.residues.unrolling import Unrolled
from qpipe.ir.caveats import CAVEATS
from qpipe.ir.circuit import NONE
from qpipe.ir.composite.rows import ROW
from qpipe.ir.equivalence.programs import lookups, quotients
from qpipe.ir.equivalence.programs.calls import MismatchError, cnots_of, meaning_of, require
from qpipe.ir.equivalence.programs.following import Use, uses_of
from qpipe.ir.equivalence.programs.landmarks import Landmarks
from qpipe.ir.module import Function, Port
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow
from qpipe.ir.word.moduli import moduli_of
from qpipe.ir.word.operations import MOST_WIDTH

# 0, 1, a place of a value as `_bit` numbers it, or a negative number for a XOR of those.
Bits = list[int]


def _bit(value: int, place: int) -> int:
    return (value + 1) * 2 * MOST_WIDTH + place


class _Machine:
    def __init__(self, words: Unrolled, moduli: Sequence[int], *, in_steps: bool) -> None:
        self.words, self._moduli = words, moduli
        self.reader = Reader(words.ops, words.facts, words.promises)
        self._landmarks = Landmarks(words, self.reader, moduli[0]) if in_steps else None
        self.state: Bits = []
        self._sums: list[frozenset[int]] = [frozenset()]
        self._numbers: dict[frozenset[int], int] = {}
        self._undone: dict[tuple[object, ...], Bits] = {}
        self._kept: dict[tuple[object, ...], object] = {}  # the promises of what is to be undone

    def bits(self, value: int) -> Bits:
        known = self.words.facts[value]
        if known.constant is not None:
            return [known.constant >> k & 1 for k in range(known.width)]
        length = known.high.bit_length()
        return [*range(_bit(value, 0), _bit(value, length)), *[0] * (known.width - length)]

    def xor(self, first: int, second: int) -> int:
        if first == second or 0 in (first, second):
            return first ^ second
        a, b = (self._sums[-bit] if bit < 0 else frozenset({bit}) for bit in (first, second))
        if len(total := a ^ b) == 1:
            return min(total)
        if total not in self._numbers:
            self._numbers[total] = -len(self._sums)
            self._sums.append(total)
        return self._numbers[total]

    def _run_of(self, bits: Bits) -> int:
        words = self.words
        if bits[0] < 0:
            first, *others = (self._run_of([bit]) for bit in sorted(self._sums[-bits[0]]))
            for other in others:
                first = words.binary("xor", first, other)
            return first
        if bits[0] < 2:
            return words.const(sum(bit << k for k, bit in enumerate(bits)), len(bits))
        value, start = divmod(bits[0], 2 * MOST_WIDTH)
        return words.slice(value - 1, start, len(bits))

    def value(self, bits: Bits) -> int:
        words, (whole, start) = self.words, divmod(bits[0], 2 * MOST_WIDTH)
        if whole > 0 and start == 0:
            own = self.bits(whole - 1)[: len(bits)]
            if bits == own + [0] * (len(bits) - len(own)):
                return words.resize(whole - 1, len(bits))

        def run(item: tuple[int, int]) -> tuple[int, int]:
            place, bit = item
            return (0, place) if bit < 0 else (1, 0) if bit < 2 else (2, bit - place)

        runs = ([bit for _, bit in own] for _, own in groupby(enumerate(bits), run))
        return words.concat(list(map(self._run_of, runs)))

    def are_equal(self, first: Bits, second: Bits) -> bool:
        if first == second:
            return True
        a, b = self.value(first), self.value(second)
        return any(self.reader.are_equal(a, b, m) for m in (*self._moduli, 1 << len(first)))

    def _require_promises(self, callee: Function, arguments: Sequence[int]) -> None:
        words, reader = self.words, self.reader
        for port, value in zip(callee.inputs, arguments, strict=True):
            if port.below and words.facts[value].high >= port.below:
                high = reader.number(value, reader.ring(port.below)).high
                require(high < port.below, f"@{callee.name} may get a number that is too large")
        promises = words.conditions(callee[CAVEATS].promise, arguments)
        require(all(map(reader.holds, promises)), f"a promise of @{callee.name} may be broken")

    def _results(self, callee: Function, meaning: Dataflow, arguments: Sequence[int]) -> list[Bits]:
        """For arguments that have to keep its promises."""
        words = self.words
        self._require_promises(callee, arguments)
        results = words.inline(meaning, arguments)
        if self._landmarks:
            results = [words.resize(self._landmarks.equal_to(v), words.width(v)) for v in results]
        return list(map(self.bits, results))

    def _arguments(self, ports: Sequence[Port], bits: Bits, values: Sequence[int]) -> list[int]:
        classical, arguments = iter(values), []
        for port in ports:
            arguments.append(next(classical) if port.classical else self.value(bits[: port.width]))
            bits = bits if port.classical else bits[port.width :]
        return arguments

    def _in_place(
        self, callee: Function, meaning: Dataflow, bits: Bits, *, backwards: bool
    ) -> Bits:
        require(not any(port.classical for port in callee.inputs), "a call in place is classical")
        promises = callee.bounds, callee[CAVEATS].promise
        if backwards and (key := (meaning, *bits)) in self._undone:
            given = self._undone[key]
            if promises != self._kept[key]:
                self._require_promises(callee, self._arguments(callee.inputs, given, ()))
            return given
        given = bits
        if backwards:
            guess = quotients.before(self.words, meaning, self._arguments(callee.inputs, bits, ()))
            given = [bit for value in guess for bit in self.bits(value)]
        require(not any(given[callee.input_bits :]), "a result goes onto a qubit that is in use")
        arguments, made = self._arguments(callee.inputs, given, ()), Bits()
        for k, result in enumerate(self._results(callee, meaning, arguments)):
            is_kept = meaning.outputs[k] == k < len(arguments)
            is_kept = is_kept and meaning.input_widths[:k] == meaning.output_widths[:k]
            made += given[len(made) : len(made) + len(result)] if is_kept else result
        require(len(made) == len(given) == len(bits), "a call in place loses bits")
        if backwards:
            require(
                self._are_ports_equal(callee.outputs, made, bits), "it undoes what was not done"
            )
            return given
        self._undone[meaning, *made], self._kept[meaning, *made] = bits, promises
        return made

    def _are_ports_equal(self, ports: Sequence[Port], first: Bits, second: Bits) -> bool:
        start = 0
        for port in ports:
            own = slice(start, start := start + port.width)
            if not self.are_equal(first[own], second[own]):
                return False
        return True

    def _made(self, use: Use, meaning: Dataflow, bits: Bits, *, backwards: bool) -> Bits:
        callee = use.callee
        given, held = bits[: -callee.output_bits], bits[-callee.output_bits :]
        results = self._results(callee, meaning, self._arguments(callee.inputs, given, use.values))
        made = [bit for result in results for bit in result]
        is_ready = self._are_ports_equal(callee.outputs, held, made) if backwards else not any(held)
        require(is_ready, "a result is made on, or taken off, a qubit that holds another")
        if backwards:  # if it is made again, it is what was taken off, for whatever undoes that
            self._undone[None, *made] = held
        return given + ([0] * len(made) if backwards else self._undone.get((None, *made), made))

    def run(self, use: Use, *, is_mirrored: bool) -> None:
        callee, state = use.callee, self.state
        bits, backwards = [state[q] for q in use.qubits], callee.form.adjoint != is_mirrored
        if (pairs := cnots_of(callee)) is not None:
            for source, target in pairs[:: -1 if is_mirrored else 1].tolist():
                bits[target] = self.xor(bits[target], 1 if source == NONE else bits[source])
        elif (meaning := meaning_of(callee)) is None:
            raise MismatchError("it is not known what a callee computes")
        elif callee.form.oracle == "in-place":
            bits = self._in_place(callee, meaning, bits, backwards=backwards)
        else:
            require(callee.form.oracle == "clean", "a callee has another form")
            bits = self._made(use, meaning, bits, backwards=backwards)
        require(not any(map(state.__getitem__, use.helpers)), "a callee takes qubits in use")
        for qubit, bit in zip(use.qubits, bits, strict=True):
            state[qubit] = bit

    def follow(self, function: Function, *, is_on: bool) -> None:
        words, form = self.words, function.form
        ports = list(zip(function.inputs, words.arguments, strict=True))
        inputs = [bit for port, value in ports if not port.classical for bit in self.bits(value)]
        controls = [int(is_on)] * form.controls
        if form.controls > 1 and not is_on:  # one of them is 0, and it is not known which
            unknown = words.arbitrary(form.controls)
            words.same[words.equals(unknown, -1)], controls = words.const(0, 1), self.bits(unknown)
        targets = [0] * function.output_bits
        if form.oracle == "xor":
            targets = self.bits(words.arbitrary(len(targets)))
        start = len(controls) + (0 if form.oracle == "in-place" else len(inputs))
        self.state = [*controls, *inputs, *targets][: start + len(targets)]
        before, self.state = self.state, self.state + [0] * function.helpers
        is_mirrored = form.adjoint and form.oracle != "xor"
        values = [value for port, value in ports if port.classical]
        for use in uses_of(function, words, values, backwards=is_mirrored):
            self.run(use, is_mirrored=is_mirrored)
        after, helpers = self.state[start : len(before)], self.state[len(before) :]
        wanted = [bit for value in words.outputs for bit in self.bits(value)]
        if form.oracle == "xor":
            after, before[start:] = list(map(self.xor, after, targets)), [0] * len(targets)
        are_right = self._are_ports_equal(
            function.outputs, after, wanted if is_on else before[start:]
        )
        require(
            are_right and self.state[:start] == before[:start], "the ports end with other values"
        )
        left = [bit for bit in helpers if bit]
        require(self.are_equal(left, [0] * len(left)), "a helper does not end at 0")


def _starts(source: Function, seed: int) -> Iterator[Unrolled]:
    yield from quotients.cases_of(source)
    if case := drawn_input(source, seed):
        yield Unrolled(source, case)


def _follow(source: Function, function: Function, seed: int, *, in_steps: bool) -> None:
    form, builder = function.form, Unrolled(source)
    values = [k for k, port in enumerate(function.inputs) if port.classical]
    if any(use.callee[ROW] for use in uses_of(function, builder, values)):
        lookups.follow(source.body_as(Dataflow), function)
        return
    overwrites = form.oracle == "in-place" and function.input_bits <= function.output_bits
    require((overwrites and not values) or form.oracle in ("xor", "clean"), "it has another form")
    moduli = moduli_of(source.body_as(Dataflow), source.bounds)
    for is_on in (True, False)[: 1 + (form.controls > 0)]:
        for words in _starts(source, seed):
            if all(words.constant(value) != (not holds) for value, holds in words.promises):
                _Machine(words, moduli, in_steps=in_steps).follow(function, is_on=is_on)


def mismatch(source: Dataflow, function: Function, seed: int = 0) -> str | None:
    """Why the calls were not found to be the function. They may be all the same."""
    complaint = None
    for in_steps in (False, True):
        try:
            _follow(replace(function, body=source), function, seed, in_steps=in_steps)
        except (MismatchError, UnsupportedError) as error:
            complaint = complaint or str(error)
        else:
            return None
    return complaint
