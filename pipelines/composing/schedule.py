"""Puts the parts of a function in order and onto qubits, as calls.

An oracle in place overwrites what each part reads last. Any other computes the parts onto helpers,
writes its result, and undoes them. Only that writing is controlled.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from heapq import heapify, heappop, heappush
from itertools import count
from typing import NamedTuple

from qpipe.ir.module import Call, Form, Function, OracleKind
from qpipe.ir.support.errors import CompileError
from qpipe.ir.support.progress import at
from qpipe.ir.word import Routine
from qpipe.ir.word.pieces import Bits
from qpipe.passes.budgets import OverBudgetError
from qpipe.pipelines.composing.parts import Part, Splitter, joined

# Gives gates for a function, or for a routine's, while so many of the caller's helpers are in use.
Compile = Callable[[Function, Routine | None, int], Function]


class NotInPlaceError(CompileError):
    """`routine` is set if it is a loop that cannot overwrite what it carries."""

    routine: Routine | None = None


class _Use(NamedTuple):
    """A call whose callee is still dataflow."""

    part: Part
    call: Call

    @property
    def undone(self) -> "_Use":
        callee = self.call.callee
        if callee.form.oracle not in ("clean", "in-place"):
            return self
        inverse = replace(callee, form=replace(callee.form, adjoint=not callee.form.adjoint))
        return _Use(self.part, replace(self.call, callee=inverse))


class Schedule:
    def __init__(self, function: Function) -> None:
        self._function, self._split = function, Splitter(function)
        self._controls = tuple(range(function.form.controls))
        first = len(self._controls)
        self._at = dict(zip(joined(self._split.inputs), count(first)))
        self._end = function.port_qubits  # of the qubits that were ever in use
        is_in_place = function.form.oracle == "in-place"
        self._free = [*range(first + function.input_bits, self._end)] * is_in_place
        heapify(self._free)
        self._uses: list[_Use] = []

    def _fresh(self, number: int) -> list[int]:
        taken = [heappop(self._free) for _ in range(min(number, len(self._free)))]
        first, self._end = self._end, self._end + number - len(taken)
        return [*taken, *range(first, self._end)]

    def _release(self, bits: Bits) -> None:
        for bit in bits:
            heappush(self._free, self._at.pop(bit))

    def _use(
        self,
        part: Part,
        oracle: OracleKind,
        outputs: Sequence[Bits],
        qubits: Sequence[int],
        *,
        is_controlled: bool,
    ) -> _Use:
        controls, free, scratch = self._controls * is_controlled, set(self._free), self._end
        while scratch > self._function.port_qubits and scratch - 1 in free:
            scratch -= 1
        callee = part.function(Form(oracle, len(controls)), outputs)
        known = [o for o, is_known in zip(part.operands, part.classical, strict=False) if is_known]
        values = self._split.values(known)
        call = Call(callee, (*controls, *qubits), scratch, values, part.rounds, part.site)
        self._uses.append(_Use(part, call))
        return self._uses[-1]

    def _operands(self, part: Part, must_copy: Sequence[bool] = ()) -> list[int]:
        """Qubits for what a part reads. Constants, repeats and those that must are copied first."""
        seen, is_copied = set[int](), list[bool]()
        for k, bit in enumerate(part.reads):
            is_on_its_own = bit not in seen and not self._split.is_classical([bit])
            is_copied.append(not is_on_its_own or (k < len(must_copy) and must_copy[k]))
            seen.add(bit)
        copied = tuple(bit for bit, copies in zip(part.reads, is_copied, strict=True) if copies)
        fresh = self._fresh(len(copied))
        if any(copied):
            copying = self._split.glue([], [copied])
            self._use(
                copying, "clean", [copied], [*self._operands(copying), *fresh], is_controlled=False
            )
        places = iter(fresh)
        return [
            next(places) if c else self._at[b] for b, c in zip(part.reads, is_copied, strict=True)
        ]

    def _compute(self, part: Part) -> None:
        qubits, fresh = self._operands(part), self._fresh(len(part.makes))
        self._use(part, "clean", part.results, [*qubits, *fresh], is_controlled=False)
        self._at.update(zip(part.makes, fresh, strict=True))

    def _overwrite(
        self, part: Part, qubits: list[int], chosen: Sequence[bool], *, is_controlled: bool
    ) -> None:
        homes = [qubit for qubit, is_chosen in zip(qubits, chosen, strict=True) if is_chosen]
        if len(homes) > len(part.makes):
            raise self._not_in_place(f"@{part.name} gives fewer bits than it uses up")
        extra = self._fresh(len(part.makes) - len(homes))
        self._use(part, "in-place", part.over(chosen), qubits + extra, is_controlled=is_controlled)
        lost = set(homes)
        self._at = {bit: qubit for bit, qubit in self._at.items() if qubit not in lost}
        self._at.update(zip(part.makes, homes + extra, strict=True))

    def _always_overwrites(self, part: Part) -> list[bool] | None:
        """Which of its reads, for a loop and for a circuit in place that the user gave."""
        if part.rounds or part.given == "in-place":
            return [k < len(part.makes) for k in range(len(part.reads))]
        return None

    def _not_in_place(self, reason: str) -> NotInPlaceError:
        message = f"found no way to do @{self._function.name} in place, call by call"
        return NotInPlaceError(self._function.location, message, note=reason)

    def _last_reads(self, parts: Sequence[Part], rest: list[int]) -> dict[int, int]:
        """For each bit, the last part that reads it. The end counts as one."""
        end = self._split.glue(rest, self._split.outputs)
        return {bit: k for k, part in enumerate([*parts, end]) for bit in part.reads}

    def _out_of_place(self, parts: list[Part], rest: list[int]) -> None:
        split, oracle = self._split, self._function.form.oracle
        assert oracle != "none"
        last, act = self._last_reads(parts, rest), split.glue(rest, split.outputs)
        if parts and parts[-1].makes == act.makes and not self._always_overwrites(parts[-1]):
            serves = parts[-1].given in (oracle, "xor" * (oracle == "clean")) and not self._controls
            act = parts.pop() if serves or not parts[-1].given else act
        for k, part in enumerate(parts):
            if (chosen := self._always_overwrites(part)) is None:
                self._compute(part)
                continue
            reads = part.reads
            shared = {*reads[len(part.makes) :]}
            needed = [
                c and (last[b] > k or b in shared) for b, c in zip(reads, chosen, strict=True)
            ]
            self._overwrite(part, self._operands(part, needed), chosen, is_controlled=False)
        qubits, computed = self._operands(act), list(self._uses)
        qubits += range(len(self._controls) + self._function.input_bits, self._function.port_qubits)
        self._use(act, oracle, act.results, qubits, is_controlled=True)
        self._uses += [use.undone for use in reversed(computed)]

    def _in_place(self, parts: list[Part], rest: list[int]) -> None:
        """A part that reads nothing for the last time is undone after its own results' last use."""
        last, temporaries = self._last_reads(parts, rest), list[tuple[int, Part]]()
        for k, part in enumerate(parts):
            held = {bit for _, own in temporaries for bit in (*own.makes, *own.reads)}
            dying = [last[bit] == k and bit not in held for bit in part.reads]
            chosen = self._always_overwrites(part)
            is_spare = all(d for d, c in zip(dying, chosen or (), strict=False) if c)
            is_plain = len({*part.reads}) == len(part.reads) and {*part.reads} <= self._at.keys()
            if not (is_spare and is_plain):
                raise self._not_in_place(f"what @{part.name} works on is needed elsewhere too")
            if chosen or (any(dying) and not part.given):
                self._overwrite(part, self._operands(part), chosen or dying, is_controlled=True)
            else:
                self._compute(part)
                until = max(last.get(bit, k) for bit in part.makes)
                temporaries.append((until, part))
            while temporaries and temporaries[-1][0] <= k:
                self._undo(temporaries.pop()[1])
        places = {bit: self._at[bit] for _, own in temporaries for bit in own.reads}
        self._finish_in_place(rest, {bit for _, own in temporaries for bit in own.makes})
        if self._controls and any(self._at.get(bit) != at for bit, at in places.items()):
            raise self._not_in_place("a value that is still to be read moves only under control")
        for _, part in reversed(temporaries):
            self._undo(part)

    def _undo(self, part: Part) -> None:
        if any(bit not in self._at for bit in part.reads):
            raise self._not_in_place(f"what @{part.name} reads is gone before it can be undone")
        made = [self._at[bit] for bit in part.makes]
        qubits = [*(self._at[bit] for bit in part.reads), *made]
        again = self._use(part, "clean", part.results, qubits, is_controlled=False)
        self._uses[-1] = again.undone
        self._release(part.makes)

    def _finish_in_place(self, rest: list[int], temporary: set[int]) -> None:
        """The last part takes all that is on the ports, and leaves each output in its place."""
        function, split, first = self._function, self._split, len(self._controls)
        outputs, at = joined(split.outputs), self._at
        if at == dict(zip(outputs, count(first))) and len(at) == len(outputs):
            return
        part = split.glue(rest, split.outputs, tuple(bit for bit in at if bit not in temporary))
        wanted = dict(zip(count(first), outputs))
        holders = {qubit: bit for bit, qubit in at.items()}
        moved = [at[bit] for bit in at if bit not in temporary]
        if (
            len(outputs) < function.input_bits
            or any(at[b] in wanted for b in temporary)
            or not {*moved} <= wanted.keys()
        ):
            raise self._not_in_place("more is left at the end than the outputs hold")
        extra = [qubit for qubit in wanted if qubit not in holders]
        ends = [
            tuple(bit if bit not in at or bit in temporary else wanted[at[bit]] for bit in bits)
            for bits in part.inputs
        ]
        ends += filter(None, [tuple(map(wanted.__getitem__, extra))])
        self._use(part, "in-place", ends, [*self._operands(part), *extra], is_controlled=True)
        self._at = {bit: at[bit] for bit in temporary} | {bit: q for q, bit in wanted.items()}
        self._free = [qubit for qubit in self._free if qubit not in wanted]
        heapify(self._free)

    def calls(self, compile_: Compile) -> list[Call]:
        form, ports = self._function.form, self._function.port_qubits
        (self._in_place if form.oracle == "in-place" else self._out_of_place)(*self._split.parts())
        is_backwards = form.adjoint and form.oracle in ("clean", "in-place")
        uses = [use.undone for use in reversed(self._uses)] if is_backwards else self._uses
        calls = []
        for number, (part, call) in enumerate(uses, 1):
            with at("call", number, len(uses)):
                calls.append(self._compiled(part, call, compile_, call.scratch - ports))
        return calls

    def _compiled(self, part: Part, call: Call, compile_: Compile, busy: int) -> Call:
        try:
            return replace(call, callee=compile_(call.callee, part.routine, busy))
        except OverBudgetError:
            raise
        except CompileError as error:
            if call.callee.form.oracle != "in-place" or part.given:
                raise
            refusal = self._not_in_place(f"{error.message}\n{error.note}".strip())
            refusal.location, refusal.routine = part.site, part.routine if part.rounds else None
            raise refusal from None
