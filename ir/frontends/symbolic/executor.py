"""Runs every path of a program at once. Paths join where they meet, so work stays polynomial."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from qpipe.ir import cfg
from qpipe.ir.caveats import Caveats
from qpipe.ir.cfg import POINTER, Const, Instruction, Operand, Procedure
from qpipe.ir.frontends.symbolic.frames import Frames
from qpipe.ir.frontends.symbolic.guards import Guard, join
from qpipe.ir.frontends.symbolic.keeping import (
    Edge,
    Effects,
    Keeper,
    Kept,
    LoopKey,
    NotAlikeError,
    Start,
    TooDearError,
    Trial,
)
from qpipe.ir.frontends.symbolic.loops import TRIED_ROUNDS, LoopPolicy, ands_of
from qpipe.ir.frontends.symbolic.memory import Cell, Memory, OutOfBoundsError
from qpipe.ir.frontends.symbolic.order import BlockOrder
from qpipe.ir.frontends.symbolic.pointers import Place, Pointers
from qpipe.ir.frontends.symbolic.reachability import Reachability
from qpipe.ir.frontends.symbolic.slots import PathState
from qpipe.ir.support.errors import NOWHERE, CompileError, Location, UnsupportedError
from qpipe.ir.support.limits import KEPT_ANDS, LOOP_ROUNDS, NESTING, STEPS
from qpipe.ir.word import Routine
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.trace import Trace

_MOST_QUESTIONS = 1024
_SHARE_OF_STEPS = 64  # a loop that has taken one in so many may be too long to unroll
_MOST_FAILURES = 3  # to keep a loop, after which it is tried only where that costs little
_MANY_ROUNDS = 32


class Return(NamedTuple):
    results: list[int]
    memory: Memory


@dataclass
class _Loop:
    guard: Guard  # at the start of the last round
    rounds: int = 0  # those whose start depended on data
    compared: int = 0  # a digest of what the last round compared
    mark: int = 0  # the running digest when it ended
    idle: int = 0  # rounds in a row with that digest
    visits: int = 0  # to its header
    counts: list[int] = field(default_factory=list)  # the visits in which a path may leave
    starts: list[Start] | None = field(default_factory=list)  # while it may still be kept


@dataclass
class _Run:
    """Of a procedure, or of one round for all of the loop with that header."""

    procedure: Procedure
    order: BlockOrder
    frames: Frames
    header: str | None = None
    waiting: dict[tuple[int, str], list[tuple[Guard, PathState]]] = field(default_factory=dict)
    returns: list[tuple[Guard, PathState]] = field(default_factory=list)
    locals_: list[int] = field(default_factory=list)

    def send(self, edge: Edge, guard: Guard, state: PathState) -> None:
        self.waiting.setdefault((self.order.of_edge(*edge), edge.target), []).append((guard, state))

    def leaves_the_round(self, edge: Edge) -> bool:
        order = self.order
        return self.header is not None and not order.is_within(self.header, order.of_edge(*edge))


class UnboundedError(CompileError):
    pass


class Executor:
    """`unroll` is the user's promise on the rounds of a loop that depends on data."""

    def __init__(
        self, program: cfg.Program, unroll: int | None, policy: LoopPolicy[LoopKey]
    ) -> None:
        self._program, self._unroll, self.policy = program, unroll, policy
        self.builder = Builder([parameter.width for parameter in program.main.parameters])
        self._pointers = Pointers(self.builder)
        # Earlier releases saved programs that advance their addresses with `add`.
        opcodes = {i.opcode for p in program.procedures.values() for i in p.instructions()}
        self._advance = "advance" if "advance" in opcodes else "add"
        self._reachability = Reachability(self.builder)
        self._orders: dict[str, BlockOrder] = {}
        self._routines: dict[str, Routine] = {}
        self._steps = 0
        self._next_object = len(program.constants) + 1
        self._calls: list[str] = []
        self._context: tuple[int, ...] = ()  # the conditions under which the callers got here
        self._pure_results: dict[tuple[str, *tuple[int, ...]], list[int]] = {}
        self._oldest_touched = self._next_object  # 0 once a result depends on `_context`
        self._compared = 0  # a running digest of the operands of all conditions
        self._beyond: int | None = None  # true for the inputs that outrun the promised bound
        self._effects = Effects()
        self._guard = Guard()  # of the access that is being made
        self._questions = 0  # on where an address may lead
        self._noted: tuple[int, ...] = ()
        self._trial: Trial | None = None
        self._shared = 0  # conditions that held when the trial began
        self._ands = [0]  # of all values before each
        self._failures: dict[LoopKey, int] = {}
        self.exits: dict[LoopKey, Edge] = {}  # of the loops that were kept
        self._counts: dict[LoopKey, list[list[int]]] = {}  # for each time that it was entered
        self._location = NOWHERE  # of the access that is being made
        self.first_writes: dict[int, Location] = {}  # to each variable

    def results(self, location: Location) -> list[int]:
        objects: dict[int, Sequence[Cell]] = {
            number: list(image) if number in self._program.variables else image
            for number, image in enumerate(self._program.constants, 1)
        }
        memory = Memory(self.builder, objects, [])
        returned = self._run(self._program.main, self.builder.inputs, memory)
        if returned is None:
            raise CompileError(location, "the function never returns: every path traps")
        self._final = returned.memory
        return returned.results

    def lasting_variable(self, results: list[int]) -> int | None:
        """One through which the call that gave these results may change a later one."""
        left, written = self._final, sorted(self.first_writes)
        if varying := [number for number in written if not left.is_constant(number)]:
            return varying[0]
        first = len(self._program.constants) + 1
        stale = range(first, self._next_object)
        again = self._again(left.fork())
        if any(number in stale for number in self._effects.extents):  # as a table on the heap
            return written[0]
        if again and again.results != results:  # perhaps only as its locals have new addresses
            self._next_object = first
            globals_ = {number: cells for number, cells in left.objects.items() if number < first}
            again = self._again(Memory(self.builder, globals_, []))
        return None if again and again.results == results else written[0]

    def _again(self, memory: Memory) -> Return | None:
        """Another call on the same inputs. None unless it leaves the variables as they are."""
        before = {number: list(memory.objects[number]) for number in self._program.variables}
        self._effects, self._pure_results, self._steps = Effects(), {}, 0
        again = self._run(self._program.main, self.builder.inputs, memory)
        is_same = again and all(again.memory.objects[n] == cells for n, cells in before.items())
        return again if is_same else None

    def local_at(self, pointer: int) -> int | None:
        """Which object of the first procedure a fixed pointer leads into, by its position."""
        address = self.builder.constant(pointer)
        first = len(self._program.constants) + 1
        return None if address is None else (address >> cfg.OFFSET_BITS) - first

    def needs_last_rounds(self, results: Sequence[int]) -> set[LoopKey]:
        beyond = [] if self._beyond is None else [self._beyond]
        return self.policy.needed_by(self.builder, [*results, *beyond])

    def counts(self, key: LoopKey) -> set[int]:
        """How often a run may visit the loop's header before it leaves."""
        return {count for counts in self._counts[key] for count in counts}

    def caveats(self) -> Caveats:
        beyond = None if self._beyond is None else self.builder.finish([self._beyond])
        return Caveats(beyond, self._effects.traps, promised_rounds=self._unroll)

    def trace(self, results: Sequence[int]) -> Trace:
        return self.builder.trace(results, self._steps + self.policy.steps, self._beyond)

    def use_of_local(self, position: int) -> tuple[int, bool]:
        """For an object of the first procedure: how far its callees reach in, and if they write."""
        number = len(self._program.constants) + 1 + position
        return self._effects.extents.get(number, 0), number in self._effects.written

    def _choose(self, condition: int, then: PathState, otherwise: PathState) -> PathState:
        select, others = self.builder.select, otherwise.values
        values = {
            name: select(condition, value, others[name]) for name, value in then.values.items()
        }
        return PathState(values, then.memory.joined(condition, otherwise.memory))

    def _run(self, procedure: Procedure, args: Sequence[int], memory: Memory) -> Return | None:
        """None if no path returns."""
        if procedure.name not in self._orders:
            self._orders[procedure.name] = BlockOrder.of(procedure)
        caller = self.builder.origin
        run = _Run(procedure, self._orders[procedure.name], Frames(procedure, caller))
        values = {p.name: arg for p, arg in zip(procedure.parameters, args, strict=True)}
        run.waiting[0, procedure.entry] = [(Guard(), PathState(values, memory))]
        self._walk(run)
        returned = None
        for _, (_, final) in run.returns:
            for number in run.locals_:
                final.objects.pop(number, None)
        if run.returns:
            _, (results, memory) = join(self.builder, run.returns, self._choose)
            returned = Return(list(results.values()), memory)
        self.builder.origin = caller
        return returned

    def _walk(self, run: _Run) -> None:
        procedure, order, loops = run.procedure, run.order, dict[str, _Loop]()
        while run.waiting:
            rank, label = key = min(run.waiting)
            if run.header is not None and rank >= order.again[run.header]:
                return
            *body, last = procedure.blocks[label]
            guard, state = join(self.builder, run.waiting.pop(key), self._choose)
            if label in order.again and label != run.header:
                if is_first := rank == order.rank[label]:
                    loops[label] = _Loop(guard)
                loop = loops.setdefault(label, _Loop(Guard()))
                is_steady = guard == loop.guard
                if not (is_first or self._goes_round(loop, guard, last)):
                    continue
                if kept := self._visit(run, label, loop, state, is_steady=is_steady):
                    if kept.has_left:
                        run.send(kept.exit, guard, kept.state)
                        continue
                    state = kept.state
            self._count(len(body) + 1, last)
            self._note(self._context + guard.conditions)
            if (after := self._run_block(run, body, guard, state)) is not None:
                self._go_on(run, label, guard, after)

    def _go_on(self, run: _Run, label: str, guard: Guard, state: PathState) -> None:
        procedure, last = run.procedure, run.procedure.blocks[label][-1]
        self.builder.origin = run.frames.origin(last)
        if last.opcode == "ret":
            results = {str(k): self._read(arg, state) for k, arg in enumerate(last.args)}
            run.returns.append((guard, PathState(results, state.memory)))
        if self._trial and run.header in last.labels and len(set(last.labels)) == 2:
            (target,) = set(last.labels) - {run.header}
            is_whole = len(self._context + guard.conditions) == self._shared
            if is_whole and run.leaves_the_round(edge := Edge(label, target)):
                self._trial.bottom = edge, self._arrive(procedure, *edge, state, shared=True)
        for target, taken in list(self._branches(run, label, guard, state)):
            arrived = self._arrive(procedure, label, target, state, shared=taken is not guard)
            run.send(Edge(label, target), taken, arrived)

    def _visit(
        self, run: _Run, header: str, loop: _Loop, state: PathState, *, is_steady: bool
    ) -> Kept | None:
        """Keeps the loop once it has proved large. `is_steady` if no path left the last round."""
        key, kept = LoopKey(run.procedure.name, header), None
        if not (is_steady and self.policy.keeps) or header in run.order.irreducible:
            loop.starts = None
        if (starts := loop.starts) is not None:
            is_due = loop.visits >= TRIED_ROUNDS and self._is_large(key, starts[0], loop.visits)
            if is_due or loop.visits <= TRIED_ROUNDS:
                first_value, first_write = len(self.builder.ops), len(state.memory.writes)
                place = first_value, first_write, self._steps
                starts.append(Start(loop.visits, state.fork(), *place))
            if is_due:
                loop.starts, kept = None, self._kept(run, key, loop.guard, starts)
        loop.visits = kept.rounds + (not kept.has_left) if kept else loop.visits + 1
        if not loop.counts:
            self._counts.setdefault(key, []).append(loop.counts)
        loop.counts[max(len(loop.counts) - is_steady, 0) :] = [loop.visits]
        return kept

    def _is_large(self, key: LoopKey, start: Start, rounds: int) -> bool:
        """By its rounds so far. Until then nothing is tried, so a small loop leaves no mark."""
        if self._failures.get(key, 0) >= _MOST_FAILURES and rounds < _MANY_ROUNDS:
            return False
        for value in range(len(self._ands) - 1, len(self.builder.ops)):
            self._ands.append(self._ands[-1] + ands_of(self.builder, value))
        ands, steps = self._ands[-1] - self._ands[start.first_value], self._steps - start.steps
        is_long = steps >= STEPS.most // _SHARE_OF_STEPS
        return ands >= KEPT_ANDS.most or is_long or key in self.policy.models

    def _kept(self, run: _Run, key: LoopKey, guard: Guard, starts: list[Start]) -> Kept | None:
        b, any_round = self.builder, partial(self._any_round, run, key.header, guard)
        origin = run.frames.origin(last := run.procedure.blocks[key.header][-1])
        location = origin.location if origin else last.location
        for first in range(TRIED_ROUNDS):
            b.origin, traps = origin, self._effects.traps
            given = b, self._pointers, self.policy, key, location, starts[first:], traps
            try:
                kept = Keeper(*given, any_round).kept()
            except TooDearError:
                break
            except NotAlikeError:
                continue
            self._effects.add(kept.effects)
            self.exits[key] = kept.exit
            return kept
        self._failures[key] = self._failures.get(key, 0) + 1
        return None

    def _any_round(
        self, outer: _Run, header: str, guard: Guard, trial: Trial, state: PathState
    ) -> PathState:
        """A copy of the executor runs it, so what it finds out goes only into the trial."""
        run = _Run(outer.procedure, outer.order, outer.frames, header)
        run.waiting[run.order.rank[header], header] = [(guard, state)]
        own, origin = copy(self), self.builder.origin
        own._trial, own._effects, own._calls = trial, trial.effects, list(self._calls)
        own._steps, own._pure_results = 0, {}
        own._shared = len(self._context + guard.conditions)
        try:
            own._walk(run)
        except CompileError:
            raise NotAlikeError from None
        finally:
            self.builder.origin = origin
        self._oldest_touched = min(self._oldest_touched, own._oldest_touched)
        if list(run.waiting) != [key := (run.order.again[header], header)]:
            raise NotAlikeError
        end_guard, end = join(self.builder, run.waiting[key], self._choose)
        if end_guard != guard or own._beyond != self._beyond:
            raise NotAlikeError
        return end

    def _in_which_rounds(self, trial: Trial, conditions: Sequence[int]) -> tuple[int, bool]:
        """Those in which all may hold, and whether they all do then."""
        own = (self._context + tuple(conditions))[self._shared :]
        decided = list(filter(trial.counter.decides, own))
        self._oldest_touched = 0
        return self.builder.all(decided), len(decided) == len(own)

    def _note(self, conditions: tuple[int, ...]) -> None:
        if conditions != self._noted and not self._trial:
            self._noted = conditions
            self.builder.note_branch(conditions)

    def _count(self, steps: int, at: Instruction) -> None:
        self._steps += steps
        if (trial := self._trial) and (
            self._steps > trial.most_steps or len(self.builder.ops) > trial.most_values
        ):
            raise TooDearError
        if self._steps > STEPS.most:
            raise CompileError(
                at.location,
                f"a loop or recursion is still running after {STEPS.most:,} instructions",
                hint=STEPS.hint,
            )

    def _is_possible(self, guard: Guard) -> bool:
        possible = self._reachability.is_possible(self._context + guard.conditions)
        if not possible and self._context:
            self._oldest_touched = 0
        return possible

    def _goes_round(self, loop: _Loop, guard: Guard, at: Instruction) -> bool:
        """A round that compares just what the one before did has come no closer to the exit."""
        compared, loop.mark = self._compared - loop.mark, self._compared
        loop.idle = loop.idle + 1 if compared == loop.compared else 0
        loop.compared = compared
        depends_on_data = guard.conditions != loop.guard.conditions
        loop.guard, loop.rounds = guard, loop.rounds + depends_on_data
        if depends_on_data and not self._is_possible(guard):
            return False
        promised, limit = self._unroll, LOOP_ROUNDS.most
        conditions = self._context + guard.conditions
        if promised is not None and conditions and max(loop.rounds, loop.idle - limit) > promised:
            outrun = self.builder.all(conditions)
            self._beyond = self.builder.binary(
                "or", outrun, outrun if self._beyond is None else self._beyond
            )
            self._oldest_touched = 0
            return False
        if max(loop.rounds, loop.idle) > limit and (promised is None or not conditions):
            raise UnboundedError(
                at.location,
                f"found no bound for this loop within {limit} rounds",
                hint="bound it in the source, or promise a bound with -p 'lower-word=N,default'\n"
                + LOOP_ROUNDS.hint,
            )
        return True

    def _read(self, operand: Operand, state: PathState) -> int:
        if isinstance(operand, Const):
            return self.builder.const(*operand)
        return state.values[operand.name]

    def _branches(
        self, run: _Run, source: str, guard: Guard, state: PathState
    ) -> Iterator[tuple[str, Guard]]:
        """A branch that can only trap is undefined, so it is taken to go the other way."""
        b, cases, last = self.builder, dict[str, int](), run.procedure.blocks[source][-1]
        if last.opcode == "switch":
            value = self._read(last.args[0], state)
            for number, label in zip(last.attribute, last.labels[1:], strict=True):
                cases[label] = b.binary(
                    "xor", cases.get(label, b.const(0, 1)), b.equals(value, number)
                )
            cases.pop(last.labels[0], None)
            cases[last.labels[0]] = b.const(1, 1)
        elif last.labels:
            cases = {last.labels[0]: self._read(last.args[0], state)} if last.args else {}
            cases[last.labels[-1]] = b.const(1, 1)
        possible = {
            at: holds for at, holds in cases.items() if guard.decides(b, holds) is not False
        }
        certain = next((at for at, holds in possible.items() if guard.decides(b, holds)), None)
        options = list(possible.items())[: list(possible).index(certain) + 1] if certain else []
        self._compared = self._compared + hash((*(self._read(arg, state) for arg in last.args),))
        options = list(self._open(run, source, guard, options))
        for position, (label, condition) in enumerate(options, 1):
            decided = True if position == len(options) else guard.decides(b, condition)
            if decided:
                yield label, guard
                return
            if decided is None:
                yield label, guard.given(condition)
                guard = guard.given(b.not_(condition))

    def _open(
        self, run: _Run, source: str, guard: Guard, options: list[tuple[str, int]]
    ) -> Iterator[tuple[str, int]]:
        """Those that neither trap nor leave the round of a trial."""
        b, trial = self.builder, self._trial
        for position, (label, condition) in enumerate(options):
            edge, is_doomed = Edge(source, label), label in run.order.doomed
            if not (is_doomed or run.leaves_the_round(edge)):
                yield label, condition
            elif trial is None:
                self._effects.traps = True
            else:
                earlier = (b.not_(other) for _, other in options[:position])
                taken = [*guard.conditions, condition, *earlier]
                rounds, is_certain = self._in_which_rounds(trial, taken)
                if not is_doomed:
                    trial.exits[edge] = b.binary("or", rounds, trial.exits.get(edge, rounds))
                elif is_certain:
                    trial.faults.append(rounds)
                else:
                    self._effects.traps = True

    def _arrive(
        self, procedure: Procedure, source: str, target: str, state: PathState, *, shared: bool
    ) -> PathState:
        values = {name: state.values[name] for name in sorted(procedure.live_in[target])}
        for phi in procedure.blocks[target]:
            if phi.opcode != "phi" or phi.result is None:
                break
            values[phi.result.name] = self._read(phi.args[phi.labels.index(source)], state)
        return PathState(values, state.memory.fork() if shared else state.memory)

    def _run_block(
        self, run: _Run, body: Sequence[Instruction], guard: Guard, state: PathState
    ) -> PathState | None:
        """None if the path ends here, in undefined behaviour."""
        for instruction in body:
            opcode, result = instruction.opcode, instruction.result
            if opcode == "phi":
                continue
            self.builder.origin = run.frames.origin(instruction)
            args = [self._read(arg, state) for arg in instruction.args]
            if opcode == self._advance and result and result.width == POINTER:
                value = self._pointers.advanced(*args)
            elif opcode == "call":
                if (returned := self._call(instruction, args, guard, state.memory)) is None:
                    return None
                state, value = (
                    PathState(state.values, returned.memory),
                    next(iter(returned.results), 0),
                )
            elif opcode in cfg.OWN_OPCODES:
                self._guard, self._location = guard, instruction.location
                try:
                    value = self._access(instruction, args, state.memory, run.locals_)
                except OutOfBoundsError:
                    if self._context or guard.conditions:  # undefined, but only for some inputs
                        self._effects.traps |= self._is_possible(guard)
                        return None
                    message = "this access lies outside its array or object"
                    raise CompileError(instruction.location, message) from None
                except UnsupportedError as error:
                    message = f"cannot compile this access: {error}"
                    raise CompileError(instruction.location, message, hint=error.hint) from None
            else:
                assert result is not None
                value = self.builder.make(opcode, result.width, args, instruction.attribute)
                if opcode in ("add", "sub") and result.width == POINTER and value not in args:
                    self._pointers.computed(value)
                if result.width == 1:
                    self._compared += hash((*args,))
            if result:
                state.values[result.name] = value
        return state

    def _call(
        self, call: Instruction, args: list[int], guard: Guard, memory: Memory
    ) -> Return | None:
        name = call.labels[0]
        if (known := self._pure_results.get((name, *args))) is not None:
            return Return(known, memory)
        if name in self._calls and not self._is_possible(guard):
            return None
        if len(self._calls) > NESTING.most:  # the first is the call of the function itself
            raise self._too_deep(call)
        context, touched, first = self._context, self._oldest_touched, self._next_object
        self._context, self._oldest_touched = context + guard.conditions, first
        self._calls.append(name)
        returned = self._run(self._program.procedures[name], args, memory)
        self._calls.pop()
        is_pure = self._oldest_touched >= first
        if returned and is_pure and max(returned.memory.objects, default=0) < first:
            self._pure_results[(name, *args)] = returned.results
        self._context, self._oldest_touched = context, min(touched, self._oldest_touched)
        if returned and name in self._program.whole:  # it was run as usual for its traps
            routine = self._routine(name, call.location)
            result = self.builder.make("call", sum(routine.body.output_widths), args, (routine,))
            self._pure_results.pop((name, *args), None)
            return Return([result], returned.memory)
        return returned

    def _too_deep(self, call: Instruction) -> CompileError:
        name, times = Counter([call.labels[0], *self._calls]).most_common(1)[0]
        if times == 1:
            message = f"calls nest more than {NESTING.most} deep"
            hint = f"{NESTING.hint}, up to {NESTING.ceiling}"
            if NESTING.most == NESTING.ceiling:
                hint = "write the chain as a loop"
            return CompileError(call.location, message, hint=hint)
        return CompileError(
            call.location,
            f"found no bound for the recursion of @{name} within {NESTING.most} calls",
            hint=f"write it as a loop with a bound\n{NESTING.hint}",
        )

    def _routine(self, name: str, location: Location) -> Routine:
        if name not in self._routines:
            procedure, program = self._program.procedures[name], self._program
            procedures = {name: procedure} | program.procedures
            alone = cfg.Program(procedures, program.constants, program.whole - {name})
            executor, results = executed(alone, location)
            ports = tuple(parameter.name for parameter in procedure.parameters), ("result",)
            body = executor.builder.finish(results)
            self._routines[name] = Routine(name, body, location, True, ports)
        return self._routines[name]

    def _places(
        self, pointer: int, memory: Memory, bits: int, *, writes: bool = False
    ) -> list[Place]:
        places = self._pointers.traced(pointer)
        if places is None:
            decoded = self._pointers.decoded(pointer, memory.objects.keys())
            places = [p for p in decoded if len(decoded) == 1 or self._may_reach(p, writes)]
        for place in places if self._calls else ():
            end = self.builder.facts[place.offset].high + (bits + 7) // 8
            self._effects.reach(place.object, end)
            if writes:
                self._effects.written.add(place.object)
            is_variable = place.object in self._program.variables
            if writes and is_variable:
                self.first_writes.setdefault(place.object, self._location)
                if self._trial:  # only unrolled does the loop give a table of constants
                    raise TooDearError
            if is_variable or place.object > len(self._program.constants):
                self._oldest_touched = min(self._oldest_touched, place.object)
        for place in places if self._trial else ():
            self._note_stray(place, len(memory.objects.get(place.object, ())) - (bits + 7) // 8)
        return places

    def _note_stray(self, place: Place, last: int) -> None:
        """Unrolled, an access that the counter puts outside its object would be seen to trap."""
        b, trial = self.builder, self._trial
        if trial and b.facts[place.offset].high > last >= 0 and trial.counter.decides(place.offset):
            outside = b.compare("ult", b.const(last, POINTER), place.offset)
            conditions = [*self._guard.conditions, place.condition, outside]
            trial.faults.append(self._in_which_rounds(trial, conditions)[0])

    def _may_reach(self, place: Place, writes: bool) -> bool:
        """Ruling a place out saves gates, and a write to a global would be refused."""
        self._questions += 1
        is_needed = writes and place.object <= len(self._program.constants)
        if self._questions > _MOST_QUESTIONS and not is_needed:
            return True
        return self._is_possible(self._guard.given(place.condition))

    def _size(self, value: int) -> int:
        size = self.builder.constant(value)
        if size is None:
            raise UnsupportedError("its size depends on the input", "give the array a fixed length")
        if size > cfg.MOST_OBJECT_BYTES:
            raise UnsupportedError(f"{size} bytes exceed the limit of {cfg.MOST_OBJECT_BYTES}")
        return size

    def _write_some(self, opcode: str, args: list[int], memory: Memory) -> None:
        """A size that depends on the input: each byte is written if it lies within that size."""
        b, (destination, source, size) = self.builder, args
        most = b.facts[size].high
        targets = self._places(destination, memory, 8 * most, writes=True)
        origins = self._places(source, memory, 8 * most) if opcode == "copy" else []
        before = memory.fork()

        def at(places: list[Place], k: int, condition: int) -> list[Place]:
            step = b.const(k, POINTER)
            return [
                Place(b.binary("and", holds, condition), number, b.binary("add", offset, step))
                for holds, number, offset in places
            ]

        with suppress(OutOfBoundsError):  # no valid size reaches further
            for k in range(min(most, max(map(len, memory.objects.values()), default=0))):
                byte = before.load(at(origins, k, b.const(1, 1)), 8) if opcode == "copy" else source
                memory.store(at(targets, k, b.compare("ult", b.const(k, POINTER), size)), byte)

    def _is_skipped(self, places: Sequence[Place], table_in: Memory | None = None) -> bool:
        """A guess at a loop's rounds need not follow an index through an array of variables."""
        if not ((trial := self._trial) and trial.is_a_guess):
            return False
        offsets = [
            offset
            for _, number, offset in places
            if self.builder.constant(offset) is None
            and not (table_in and table_in.is_constant(number))
        ]
        trial.walks |= any(map(trial.counter.decides, offsets))
        return bool(offsets)

    def _access(
        self, instruction: Instruction, args: list[int], memory: Memory, locals_: list[int]
    ) -> int:
        match instruction.opcode:
            case "alloca" | "heap" as kind:
                number, self._next_object = self._next_object, self._next_object + 1
                memory.objects[number] = [0] * self._size(args[0])
                self._count(len(memory.objects[number]) // 64, instruction)
                if kind == "alloca":
                    locals_.append(number)
                return self.builder.const(cfg.address(number), POINTER)
            case "load":
                width = instruction.shape.width
                if self._is_skipped(places := self._places(args[0], memory, width), memory):
                    return self.builder.arbitrary(width)
                return memory.load(places, width)
            case "store":
                places = self._places(args[1], memory, self.builder.width(args[0]), writes=True)
                if not self._is_skipped(places):
                    memory.store(places, args[0])
            case "copy" | "fill" if self.builder.constant(args[2]) is None:
                self._write_some(instruction.opcode, args, memory)
            case "copy" if size := self._size(args[2]):
                cells = memory.read(self._places(args[1], memory, 8 * size), size)
                memory.write(self._places(args[0], memory, 8 * size, writes=True), cells)
            case "fill" if size := self._size(args[2]):
                memory.store(self._places(args[0], memory, 8 * size, writes=True), args[1], size)
        return 0


def executed(
    program: cfg.Program,
    location: Location,
    unroll: int | None = None,
    policy: LoopPolicy[LoopKey] | None = None,
) -> tuple[Executor, list[int]]:
    """With the results. What a kept loop hides shows only after it, so this may take retries."""
    policy = policy or LoopPolicy()
    while True:
        executor = Executor(program, unroll, policy := policy.afresh())
        try:
            if not (hiding := executor.needs_last_rounds(results := executor.results(location))):
                return executor, results
        except CompileError:
            hiding = set(policy.lost.values())
            if not policy.kept or (hiding <= policy.peeled and policy.steps > 2 * STEPS.most):
                raise
        policy.keeps = not hiding <= policy.peeled
        policy.peeled |= hiding
