"""A function whose results are residues, as polynomials in its inputs, and the calls for those."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qpipe.ir.analysis.residues.conditions import unwrapped
from qpipe.ir.analysis.residues.polynomials import Atom, Polynomial
from qpipe.ir.analysis.residues.reading import Reader, Tabled, opaque
from qpipe.ir.analysis.residues.unrolling import Unrolled
from qpipe.ir.chain import CHAIN
from qpipe.ir.module import Function
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word.definitions.residues import residue_width
from qpipe.passes.word.building import Caller, Library, Qubits
from qpipe.passes.word.residues import sums
from qpipe.passes.word.residues.chains import Planner, Step
from qpipe.passes.word.residues.evaluating import Evaluator

_RESULTS = frozenset({"urem", "srem", "mul", "select", "addmod", "submod", "mulmod"})
_MOST_VALUES = 1024  # that a chain tries, beside the results
_MOST_ADDRESS_BITS = 16
_CONTROL = Atom("bit", "control")


class Formulas:
    """It raises UnsupportedError for a function that is more than arithmetic by this modulus."""

    def __init__(self, function: Function, words: Unrolled, modulus: int) -> None:
        self._function, self._words, self._bits = function, words, residue_width(modulus)
        self._reader = reader = Reader(words.ops, words.facts, words.promises)
        self.ring = ring = reader.ring(modulus)
        self._variables = {
            k: ring.number_of(opaque(k, self._bits))
            for k in words.inputs
            if not reader.is_read_by_bits(k, ring)
        }
        # An input that is only handed on needs to be no residue.
        self._copies = {
            k: own
            for k, v in enumerate(words.outputs)
            if (own := unwrapped(words.ops, words.facts, v)) in words.inputs
        }
        self._results: dict[int, Polynomial] = {}
        for k, (value, port) in enumerate(zip(words.outputs, function.outputs, strict=True)):
            if k in self._copies and self._copies[k] not in self._variables:
                continue
            self._results[k], _, high = reader.number(value, ring)
            if high >= modulus or port.width < self._bits:
                raise UnsupportedError(f"its result '{port.name}' is no residue")
        self._require_known([*self._results.values()])
        self._steps = self._chain() if function.form.oracle == "in-place" else []

    def _is_known(self, atom: int) -> bool:
        kind, key = self.ring.atoms[atom]
        if kind == "bit":
            return isinstance(key, tuple) and key[0] in self._words.inputs
        if isinstance(key, Tabled):
            is_short = len(key.address) <= _MOST_ADDRESS_BITS
            atoms = self.ring.atoms_within(key.address)
            return is_short and all(
                self.ring.atoms[a].kind == "bit" and self._is_known(a) for a in atoms
            )
        return kind != "value" or atom in self._variables.values()

    def _require_known(self, polynomials: Sequence[Polynomial]) -> None:
        if not all(map(self._is_known, self.ring.atoms_within(polynomials))):
            raise UnsupportedError("it is not all arithmetic on residues")

    def _values(self) -> Iterator[Polynomial]:
        ring, ops = self.ring, self._words.ops
        for value in [k for k, op in enumerate(ops) if op.opcode in _RESULTS][:_MOST_VALUES]:
            polynomial = self._reader.number(
                value, ring, is_signed=ops[value].opcode == "mul"
            ).polynomial
            atoms = ring.atoms_within([polynomial])
            if all(self._is_known(a) and ring.atoms[a].kind != "power" for a in atoms):
                yield polynomial

    def _chain(self) -> list[Step]:
        inputs, outputs = self._function.inputs, self._function.outputs
        if [port.width for port in inputs] != [port.width for port in outputs[: len(inputs)]]:
            raise UnsupportedError("its results are not as wide as its inputs")
        for k, port in enumerate(inputs):
            if self._copies.get(k) != k and not (k in self._variables and k in self._results):
                raise UnsupportedError(
                    f"it overwrites '{port.name}', which is no residue, or by none"
                )
        order = [*self._variables, *(k for k in self._results if k >= len(inputs))]
        results = [self._results[k] for k in order]
        units = self._reader.units(self.ring)
        planner = Planner(self.ring, [*self._variables.values()], results, [*self._values()], units)
        steps = planner.steps()
        self._results = dict(zip(order, planner.results, strict=True))
        return steps

    def _places(self, inputs: Sequence[Qubits]) -> dict[int, Qubits]:
        places = {atom: inputs[k][: self._bits] for k, atom in self._variables.items()}
        for atom, (kind, key) in enumerate(self.ring.atoms):
            if kind == "bit" and isinstance(key, tuple) and self._is_known(atom):
                places[atom] = [inputs[key[0]][key[1]]]
        return places

    def _under(self, control: Qubits, polynomial: Polynomial) -> Polynomial:
        ring = self.ring
        if not control:
            return polynomial
        return ring.sum(
            *((1, ring.product(frozenset({term}), ring.variable(_CONTROL))) for term in polynomial)
        )

    def _update(self, out: Caller, evaluator: Evaluator, control: Qubits) -> None:
        places = evaluator.places
        for old, new, updates in self._steps:
            places[new] = register = places.pop(old)
            for action, operand in updates:
                if action == "add":
                    evaluator.add(register, self._under(control, operand))
                elif action == "multiply":
                    evaluator.multiply(register, operand, control)
                else:
                    evaluator.invert(register, control)
        for k in self._variables:
            (((atom, _),), _), home = *self._results[k], out.results[k][: self._bits]
            if places[atom] == home:
                continue
            if control:
                out.call(sums.swap(out.library, len(home), out.room), control, places[atom], home)
            else:
                out.swap(places[atom], home)
            other = next(own for own, qubits in places.items() if qubits == home)
            places[other], places[atom] = places[atom], home

    def _write(self, out: Caller, evaluator: Evaluator, k: int, control: Qubits) -> None:
        """A result that overwrites no input."""
        target, is_clean = out.results[k], self._function.form.oracle != "xor"
        if k in self._results and is_clean:
            polynomial = self._under(control, self._results[k])
            evaluator.add(target[: self._bits], polynomial, is_zero=True)
            return
        with out.undone() as keep_the_rest:
            if k in self._results:
                evaluator.add(result := out.new(self._bits), self._results[k], is_zero=True)
            else:
                result = out[self._function.inputs[self._copies[k]].name][: len(target)]
            if control:
                masked = out.new(len(result))
                out.call(sums.masked(out.library, len(result)), control, result, masked)
                result = masked
            keep_the_rest()
            out.copy(result, target)

    def calls(self, library: Library, room: int) -> Function:
        function, form = self._function, self._function.form
        out = Caller(library, function.without(CHAIN), room)
        places = self._places([out[port.name] for port in function.inputs])
        with out.undone() as keep_the_rest:
            control = list(range(form.controls))
            if form.controls > 1:
                controls, control = control, out.new(1)
                out.call(sums.equals(library, form.controls, -1, out.room), controls, control)
            keep_the_rest()
            evaluator = Evaluator(out, self.ring, places | {self.ring.number_of(_CONTROL): control})
            overwritten = len(function.inputs) * (form.oracle == "in-place")
            if overwritten:
                self._update(out, evaluator, control)
            for k in range(overwritten, len(function.outputs)):
                self._write(out, evaluator, k, control)
        if form.adjoint and form.oracle != "xor":
            out.calls = library.undoing(out.calls)
        return replace(out.finish(), attributes=function.attributes)
