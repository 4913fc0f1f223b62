"""Do the calls of a composite circuit add up to its function, if each callee does its own?

Each qubit holds a term. A call acts on them as its callee's form and meaning say, and a loop is one
term however many rounds it has.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate

import numpy as np

from qpipe.ir.chain import chain_of
from qpipe.ir.circuit import ARITY, BIT, KIND, NONE, TARGET, Circuit, Integers, Kind
from qpipe.ir.composite.leaves import classical_qubits
from qpipe.ir.composite.rows import ROW
from qpipe.ir.equivalence.programs.forms import Forms, Sums
from qpipe.ir.equivalence.programs.terms import Place, Sample, Terms, TooManyTermsError
from qpipe.ir.module import Call, Composite, Function
from qpipe.ir.promises import is_promised
from qpipe.ir.support.caching import per_object
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.pieces import Bits

_SAMPLED_OPS, _MOST_SAMPLES = 100_000, 8


class MismatchError(Exception):
    pass


def require(holds: bool, complaint: str) -> None:
    if not holds:
        raise MismatchError(complaint)


def _joined(parts: Iterable[Bits]) -> Bits:
    return tuple(bit for part in parts for bit in part)


def _split(bits: Sequence[int], widths: Sequence[int]) -> list[Bits]:
    return [tuple(bits[end - w : end]) for w, end in zip(widths, accumulate(widths), strict=True)]


@per_object
def meaning_of(callee: Function) -> Dataflow | None:
    """The dataflow that it was compiled from, if it is equal to that."""
    chain = chain_of(callee)
    # A call of a row runs other gates than those that were checked.
    is_equal = chain.from_the_source.links == chain.links and not callee[ROW]
    return chain.start.body if is_equal and isinstance(chain.start.body, Dataflow) else None


@per_object
def cnots_of(callee: Function) -> Integers | None:
    """Sources and targets, if it started as nothing but such gates. An X has the source NONE."""
    start = chain_of(callee).start
    if not isinstance(start.body, Circuit) or classical_qubits(callee):
        return None
    # Passes may rely on qubits at 0, so it must be right on all states.
    is_total = start.form.oracle == "in-place" and start.input_bits == start.output_bits
    if not is_total or start.helpers or callee.helpers:
        return None
    gates, controls = start.body.gates, start.body.controls
    are_plain = (gates[:, KIND] == Kind.X) & (gates[:, BIT] == NONE) & (gates[:, ARITY] <= 1)
    if not are_plain.all() or (controls & 1).any():
        return None
    sources = np.full(len(gates), NONE, dtype=np.int32)
    sources[gates[:, ARITY] == 1] = controls >> 1
    return np.column_stack([sources, gates[:, TARGET]])


def _added(terms: Terms, held: Sequence[int], results: Sequence[Bits]) -> Bits:
    pairs = zip(_split(held, [*map(len, results)]), results, strict=True)
    ops = ((Op("add", len(result), (0, 1)), [own, result]) for own, result in pairs)
    return _joined(terms.applied(op, own, Place(0, op.width, None)) for op, own in ops)


def _turns(function: Function, results: Sequence[Bits]) -> Counter[tuple[int, float]]:
    """Each bit of the angle with its weight. Only results in turns are known to add up."""
    found = Counter[tuple[int, float]]()
    for port, bits in zip(function.outputs, results, strict=True):
        require(bool(port.numeral and port.numeral.is_in_turns), "an angle is not in turns")
        weights = port.numeral.weights(port.width) if port.numeral else []
        found.update(pair for pair in zip(bits, weights, strict=True) if pair[0])
    return found


class _Machine:
    """With `is_on`, all controls are 1. Otherwise one is 0, and it is not known which."""

    def __init__(self, terms: Terms, function: Function, inputs: list[Bits], is_on: bool) -> None:
        self._terms, self._function, self._is_on = terms, function, is_on
        count, form = function.form.controls, function.form
        controls = (1,) * count if is_on else terms.made("controls", count)
        is_given = form.oracle == "xor" or form.acts
        outputs = terms.made("outputs", sum(port.width for port in function.targets) * is_given)
        self.state = [*controls, *_joined(inputs), *outputs]
        self.state += [0] * (function.body_as(Composite).qubits - len(self.state))
        self.sign, self._controls, self._targets = 0, controls, outputs
        self.turns = Counter[tuple[int, float]]()
        self._classical = [
            bits for bits, p in zip(inputs, function.inputs, strict=True) if p.classical
        ]
        self._undone: dict[tuple[object, ...], Bits] = {}  # by what a call in place made of them

    def _in_place(self, call: Call, meaning: Dataflow, bits: Bits, *, backwards: bool) -> Bits:
        widths, terms = meaning.input_widths, self._terms
        if call.rounds is not None:  # the counter is neither given nor kept
            *_, counter = symbols = terms.symbols("round", widths)
            results = terms.run(meaning, symbols)
            are_alike = meaning.output_widths == widths and results[-1] == counter
            require(are_alike, "a round changes its counter")
            widths = widths[:-1]
        key = meaning, call.rounds
        if backwards:
            require((*key, bits) in self._undone, "it undoes what no call has done")
            return self._undone[*key, bits]
        require(not any(bits[sum(widths) :]), "a result goes onto a qubit that is in use")
        operands = _split(bits, widths)
        if call.rounds is None:
            made = _joined(terms.run(meaning, operands))
        else:
            made = _joined(terms.repeat(meaning, call.rounds, operands))
        require(len(made) == len(bits), "a call in place loses bits")
        self._undone[*key, made] = bits
        return made

    def _acted(self, call: Call, meaning: Dataflow, bits: Bits, *, backwards: bool) -> Bits:
        oracle, count = call.callee.form.oracle, sum(meaning.input_widths)
        if oracle == "in-place":
            return self._in_place(call, meaning, bits, backwards=backwards)
        given, held = bits[:count], bits[count:]
        results = self._terms.run(meaning, _split(given, meaning.input_widths))
        if call.callee.form.acts:
            require(not backwards, "it takes a result off where it should add one")
        if oracle == "add":
            return given + _added(self._terms, held, results)
        if call.callee.form.turns:
            forms = ((own.form.oracle, own.form.gradient) for own in (call.callee, self._function))
            require(len({*forms}) == 1 and held == self._targets, "a call turns something else")
            self.turns += _turns(call.callee, results)
            return bits
        result = _joined(results)
        if oracle == "phase":
            self.sign = self._terms.xor(self.sign, *result)
            return given
        if oracle == "clean":
            is_ready = held == result if backwards else not any(held)
            require(is_ready, "a result is made on, or taken off, a qubit that holds another")
        return (*given, *map(self._terms.xor, held, result))

    def _run_cnots(self, call: Call, pairs: Integers, *, is_mirrored: bool) -> None:
        held = [*(self.state[qubit] for qubit in call.qubits), 1]
        sources, targets = (pairs[::-1] if is_mirrored else pairs).T.tolist()
        for source, target in zip(sources, targets, strict=True):
            held[target] = self._terms.xor(held[target], held[source])
        for qubit, bit in zip(call.qubits, held, strict=False):
            self.state[qubit] = bit

    def run(self, call: Call, *, is_mirrored: bool) -> None:
        if (pairs := cnots_of(call.callee)) is not None and call.rounds is None:
            self._run_cnots(call, pairs, is_mirrored=is_mirrored)
            return
        callee, state, meaning = call.callee, self.state, meaning_of(call.callee)
        count = callee.form.controls
        require(not any(state[call.scratch :]), "a callee takes qubits in use for helpers")
        own = tuple(range(self._function.form.controls))
        are_its_own = call.qubits[:count] == own and tuple(state[:count]) == self._controls
        require(count == 0 or are_its_own, "a call has other controls")
        if meaning is None:
            raise MismatchError("it is not known what a callee computes")
        require(not is_promised(callee), "a callee is right only for some inputs")
        if count and not self._is_on:
            is_given = callee.form.oracle == "xor" or callee.form.acts
            made = 0 if is_given else callee.port_qubits - count - callee.input_bits
            held = (state[qubit] for qubit in call.qubits[len(call.qubits) - made :])
            require(not any(held), "a result would go onto a qubit that is in use")
            return
        classical, values = classical_qubits(callee), self._terms.run(call.values, self._classical)
        known = dict(zip(classical, _joined(values), strict=False))  # all but a counter
        real = sorted({*range(callee.port_qubits)} - {*classical})
        places = dict(zip(real[count:], call.qubits[count:], strict=True))
        order = sorted(known | places)
        bits = tuple(known[k] if k in known else state[places[k]] for k in order)
        after = self._acted(call, meaning, bits, backwards=callee.form.adjoint != is_mirrored)
        for k, bit in zip(order, after, strict=True):
            if k in known:
                require(bit == known[k], "a callee changes a classical value")
            else:
                state[places[k]] = bit


def _loops_to_unroll(terms: Terms, source: Dataflow, calls: Sequence[Call]) -> set[Hashable]:
    looping = ((meaning_of(call.callee), call.rounds) for call in calls if call.rounds)
    kept = {(terms.round_of(body), rounds) for body, rounds in looping if body}
    repeats = (op.attribute for op in source.ops if op.opcode == "repeat")
    keys = ((terms.round_of(routine.body), rounds) for routine, rounds in repeats)
    return {key for key in keys if key not in kept}


def _follow(source: Dataflow, function: Function, terms: Terms, settles: bool) -> None:
    form, calls = function.form, function.body_as(Composite).calls
    terms.unrolled = _loops_to_unroll(terms, source, calls)
    inputs = terms.symbols("input", source.input_widths)
    result = _joined(results := terms.run(source, inputs, settles=settles))
    # An adjoint is right if its mirror image is the oracle.
    is_mirrored = form.adjoint and form.oracle not in ("xor", "phase")
    for is_on in (True, False)[: 1 + (form.controls > 0)]:
        machine = _Machine(terms, function, inputs, is_on)
        wanted, sign, turns = list(machine.state), 0, Counter[tuple[int, float]]()
        outputs = slice(form.controls + function.input_bits, function.port_qubits)
        if is_on and form.oracle == "phase":
            (sign,) = result
        elif is_on and form.oracle == "in-place":
            require(len(result) >= function.input_bits, "it has fewer outputs than inputs")
            wanted[form.controls : function.port_qubits] = result
        elif is_on and form.turns:
            turns = _turns(function, results)
        elif is_on and form.oracle == "add":
            wanted[outputs] = _added(terms, wanted[outputs], results)
        elif is_on:
            wanted[outputs] = map(terms.xor, wanted[outputs], result)
        for call in calls[::-1] if is_mirrored else calls:
            machine.run(call, is_mirrored=is_mirrored)
        ports = function.port_qubits
        require(machine.state[:ports] == wanted[:ports], "the ports end with other values")
        require(machine.state[ports:] == wanted[ports:], "a helper does not end at 0")
        require(machine.sign == sign, "the sign is another")
        require(machine.turns == turns, "the angle is another")


def _complaint(
    source: Dataflow, function: Function, terms: Terms, *, settles: bool = True
) -> str | None:
    try:
        _follow(source, function, terms, settles)
    except TooManyTermsError:
        return "there are too many calls to follow"
    except MismatchError as error:
        return str(error)
    return None


@per_object
def _matches(calls: Composite) -> list[tuple[object, ...]]:
    """What they were found to be. The composer asks, and then the check asks the same."""
    return []


def mismatch(source: Dataflow, function: Function, seed: int = 0) -> str | None:
    """Why the calls were not found to be the function. They may be all the same."""
    known = _matches(function.body_as(Composite))
    question = source, function.inputs, function.outputs, function.numerals, function.form, seed
    if question in known:
        return None
    if (complaint := _mismatch(source, function, seed)) is None:
        known.append(question)
    return complaint


def _mismatch(source: Dataflow, function: Function, seed: int) -> str | None:
    if (complaint := _complaint(source, function, Terms())) is None:
        return None
    if source.routines and _complaint(source, function, Terms(), settles=False) is None:
        return None
    has_loops = any(call.rounds for call in function.body_as(Composite).calls)
    is_a_sum = function.form.oracle == "add"  # whose terms may come in any order
    if has_loops or (source.routines and not is_a_sum):
        return complaint
    # Forms simplify, and the scheduler uses them too. A plain run shares none of that.
    forms = Sums() if is_a_sum else Forms()
    complaint = _complaint(source, function, forms, settles=not source.routines)
    count = min(max(_SAMPLED_OPS // (forms.work + 1), 1), _MOST_SAMPLES)
    runs = (_complaint(source, function, Sample(seed + k)) for k in range(count))
    return complaint or next(filter(None, runs), None)
