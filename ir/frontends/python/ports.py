"""Makes a `word` function from a Python one: its ports, its body, and its run as the reference."""

import ast
import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from operator import call
from types import FunctionType
from typing import NamedTuple

from qpipe.ir.caveats import CAVEATS, Caveats
from qpipe.ir.formats.base import Request, distinct_ports
from qpipe.ir.formats.sizing import Leaf, Parameters, missing_length
from qpipe.ir.frontends.original import ORIGINAL, CannotRunError, Counts, Original, Sample
from qpipe.ir.frontends.python.arithmetic import Arithmetic
from qpipe.ir.frontends.python.kinds import (
    CompiledValues,
    as_operation,
    bound_of,
    filled_in,
    from_bits,
    from_wire,
    labels_of,
    leaves_of,
    numeral_of,
    packed,
    scalars_of,
    to_wire,
    width_of,
)
from qpipe.ir.frontends.python.numbers import ArrayType
from qpipe.ir.frontends.python.oracle import PLAIN, Kind, Oracle, Values
from qpipe.ir.frontends.python.routines import Routines
from qpipe.ir.frontends.python.runner import PythonRunner
from qpipe.ir.frontends.python.shortening import Lengths, Spot, shortened
from qpipe.ir.frontends.python.state import RAISED, DeadEndError, RunState
from qpipe.ir.frontends.python.statements import Statements
from qpipe.ir.frontends.python.values import (
    LastRoundError,
    RaisedError,
    Value,
)
from qpipe.ir.frontends.symbolic.loops import LoopPolicy
from qpipe.ir.host import Classical
from qpipe.ir.module import Function, Port
from qpipe.ir.promises import builder_for
from qpipe.ir.support.bits import unpack
from qpipe.ir.support.errors import CompileError, Location, UnsupportedError
from qpipe.ir.support.limits import STEPS
from qpipe.ir.word.trace import Trace
from qpipe.ir.word.wires import Wire

_CACHED = 4096


def _assumptions(runner: Statements) -> tuple[str, ...]:
    names = ", ".join(runner.variables.changeable)
    fixed = [f"no other code changes {names} after the compile"] if names else []
    return (*fixed, *runner.state.assumptions)


class _Traced(NamedTuple):
    runner: Statements
    outputs: list[tuple[Kind, str, Value]]
    results: list[int]
    outruns: int | None  # true for the inputs that outrun a promised bound
    policy: LoopPolicy[ast.For]

    def trace(self) -> Trace:
        steps = self.runner.state.steps + self.policy.steps
        return self.runner.numbers.builder.trace(self.results, steps, self.outruns)


class _Loops(NamedTuple):
    """Of the real function, for reading it again with them shortened."""

    policy: LoopPolicy[ast.For]
    kept: dict[Spot, set[int]]
    lengths: dict[Spot, Lengths]

    def counts(self, spot: Spot, in_the_sample: Lengths | None) -> Counts:
        """A loop may have another length once an earlier one is shortened."""
        given, unrolled = self.lengths[spot]
        others = unrolled | (in_the_sample.given - given if in_the_sample else set())
        possible = None if None in others else self.kept[spot] | {n or 0 for n in others}
        return Counts(f"in line {spot[1]}", self.kept[spot], possible)


class _Importer:
    def __init__(self, oracle: Oracle, request: Request) -> None:
        self.oracle, code = oracle, oracle._function.__code__
        self.name, self.location = code.co_name, Location(code.co_filename, code.co_firstlineno)
        self.declared, self.whole = oracle._signature.parameters, request.whole - {self.name}
        self.values = {
            name: p.default for name, p in self.declared.items() if p.default is not p.empty
        }
        classical = [
            name
            for name in self.declared
            if self._is_classical(name) or isinstance(request.params.get(name), tuple)
        ]
        constants = (item.value for item in request.site if isinstance(item, Classical))
        self.values |= dict(request.params) | dict(zip(classical, constants, strict=False))
        self.fixed = classical
        kinds = {
            name: self._kind(name) for name in [*self.declared, "return"] if name not in self.fixed
        }
        leaves = [Leaf(name, "classical", 0) for name in classical]
        leaves += [
            leaf
            for name, kind in kinds.items()
            for leaf in leaves_of(kind, "result" if name == "return" else name)
        ]
        self.parameters = Parameters(request.params, leaves, request.site)
        self.result = kinds.pop("return")
        for name, kind in list(kinds.items()):  # a call site may fix what would be an input
            if name in self.parameters.values and (
                not isinstance(kind, ArrayType) or isinstance(self.parameters.values[name], tuple)
            ):
                self.fixed.append(name)
                self.values[name] = self.parameters.values[name]
                del kinds[name]
        self.inputs: list[tuple[Kind, str]] = []
        self._bounds: dict[int, int] = {}  # that `assume` sets on inputs
        self.shapes = {name: self._shape(kind, name) for name, kind in kinds.items()}

    def _is_classical(self, name: str) -> bool:
        annotation = self.declared[name].annotation
        if self.declared[name].kind in (
            inspect.Parameter.VAR_POSITIONAL,
            inspect.Parameter.VAR_KEYWORD,
        ):
            raise UnsupportedError(f"*{name} is not supported as a parameter of an oracle")
        return annotation in (int, "int", tuple, "tuple") or (
            annotation is inspect.Parameter.empty and name in self.values
        )

    def _kind(self, name: str) -> Kind:
        try:
            kind = self.oracle._kind(name, self.values)
        except NameError as error:
            raise UnsupportedError(
                f"the size '{error.name}' is not known", f"state it with --param {error.name}=N"
            ) from None
        except Exception as error:
            raise UnsupportedError(f"cannot work out the type of '{name}': {error}") from None
        if kind is None:
            raise UnsupportedError(
                f"{'the result' if name == 'return' else repr(name)} needs a type with a width",
                "use bool, UInt[n], Int[n], Fixed[n, f], Float16/32/64, tuple[...] or Array[T, n]",
            )
        return kind

    def _shape(self, kind: Kind, name: str) -> Value:
        """The number of a scalar's port, or else the kind and the shape of each member."""
        if isinstance(kind, tuple):
            return kind, list(map(self._shape, kind, labels_of(kind, name, len(kind))))
        if not isinstance(kind, ArrayType):
            self.inputs.append((kind, name))
            return len(self.inputs) - 1
        length = (
            self.parameters.size(name, self.location, shared=True)
            if kind.length is None
            else kind.length
        )
        if length is None:
            raise UnsupportedError(*missing_length(name))
        return kind, [
            self._shape(kind.element, label) for label in labels_of(kind, name, int(length))
        ]

    def arguments(self, scalars: Sequence[Value], values: Values) -> inspect.BoundArguments:
        for name in self.fixed:
            if self.parameters.get(name) is None and name not in self.values:
                raise UnsupportedError(
                    f"'{name}' is a classical parameter, and it has no value",
                    f"state it with --param {name}=N, or give it a type such as UInt[8]",
                )
        bound = self.oracle._signature.bind_partial()
        filled = partial(filled_in, scalars=scalars, values=values)
        bound.arguments.update(
            (name, self.values[name] if name in self.fixed else filled(self.shapes[name]))
            for name in self.declared
        )
        return bound

    def _alone(self, callee: Oracle, params: dict[str, Value]) -> Function:
        return _Importer(callee, Request(params=params, whole=self.whole)).function()

    def sized(self) -> Oracle:
        """With the sizes that are not among its parameters."""
        return Oracle(
            self.oracle._function,
            self.oracle._unroll,
            {**self.oracle._names.maps[0], **self.values},
            self.oracle._operation,
        )

    def run(self, cases: Sequence[int]) -> Iterator[int | None]:
        """As Python runs it. The layout of the ports is worked out once, for speed."""
        function, widths = self.oracle._function, [width_of(kind) for kind, _ in self.inputs]
        readers = [lru_cache(_CACHED)(partial(from_bits, kind)) for kind, _ in self.inputs]
        bound = self.arguments([None] * len(widths), PLAIN)
        positional, named = list(self.declared)[: len(bound.args)], list(bound.kwargs)
        arguments = dict(bound.arguments)
        for name in self.fixed:
            if (kind := self.sized()._kind(name, self.values)) is not None:
                arguments[name] = PLAIN.converted(kind, arguments[name])
        for case in cases:
            try:
                scalars = list(map(call, readers, unpack(case, widths)))
                for name, shape in self.shapes.items():
                    arguments[name] = filled_in(shape, scalars, PLAIN)
                result = function(
                    *map(arguments.get, positional), **{name: arguments[name] for name in named}
                )
                yield packed(self.result, PLAIN.converted(self.result, result))[0]
            except Exception:  # where Python raises, the oracle may give anything
                yield None

    def _ports(self) -> list[Port]:
        return [
            Port(
                name,
                width_of(kind),
                below=self._bounds.get(k, bound_of(kind)),
                numeral=numeral_of(kind),
            )
            for k, (kind, name) in enumerate(self.inputs)
        ]

    def _traced(self, policy: LoopPolicy[ast.For], cut: Mapping[Spot, int]) -> _Traced:
        builder = builder_for(self._ports())
        state = RunState(numbers := Arithmetic(builder))

        def as_oracle(function: Value) -> Callable[..., Value] | None:
            plain = function._function if isinstance(function, Oracle) else function
            if isinstance(plain, FunctionType) and plain.__name__ in self.whole:
                return partial(routines.call, function)
            if not isinstance(function, Oracle):
                return None
            if function._operation:
                return partial(function._apply, partial(as_operation, numbers, function), values)
            return partial(function._apply, partial(runner.call, function._function), values)

        runner = Statements(state, self.oracle._unroll, as_oracle, policy, cut)
        values = CompiledValues(runner)
        routines = Routines(runner, values, self._alone)
        scalars = [
            from_wire(numbers, kind, Wire(builder, k)) for k, (kind, _) in enumerate(self.inputs)
        ]
        bound = self.arguments(scalars, values)
        result = runner.call(self.sized(), *bound.args, **bound.kwargs)
        outputs = list(scalars_of(self.result, "result", result, values))
        results = [to_wire(numbers, kind, value).value for kind, _, value in outputs]
        outruns = None if runner.beyond_promise == numbers.false else runner.beyond_promise.value
        wanted = [*results, runner.beyond_promise.value, *state.promises]
        for loop in policy.needed_by(builder, wanted):
            raise LastRoundError(loop)
        return _Traced(runner, outputs, results, outruns, policy)

    def _with_loops(self, policy: LoopPolicy[ast.For], cut: Mapping[Spot, int]) -> _Traced:
        """What a kept loop hides shows only in the code after it, so this may take retries."""
        while True:
            try:
                return self._traced(policy := policy.afresh(), cut)
            except LastRoundError as error:
                policy.keeps = error.loop not in policy.peeled
                policy.peeled.add(error.loop)
            except (CompileError, UnsupportedError, TypeError, ValueError):
                if not policy.has_tried or policy.longer_than(STEPS.most):
                    raise
                policy.keeps = False

    def _sample(self, real: _Loops, most: int, _: int | None) -> Sample | None:
        if not (long := [spot for spot, counts in real.kept.items() if max(counts) > most]):
            return None
        try:
            traced = self._with_loops(real.policy, dict.fromkeys(long, most))
        except (CompileError, UnsupportedError, DeadEndError, *RAISED):
            raise CannotRunError("with its long loops shortened, it cannot be read") from None
        counts = {spot: real.counts(spot, traced.runner.lengths.get(spot)) for spot in long}
        found = {spot: None if own.possible is None else set[int]() for spot, own in counts.items()}

        def run(cases: Sequence[int]) -> list[int | None]:
            with shortened(list(traced.runner.closures), traced.runner.caches, found, most):
                return list(self.run(cases))

        def count(cases: Sequence[int]) -> list[set[int]]:
            run(cases)
            return [lengths or set() for lengths in found.values()]

        trace, runner = traced.trace(), PythonRunner(self.oracle._function, run)
        return Sample(runner, trace, trace, list(counts.values()), count)

    def _original(self, traced: _Traced, names: list[str]) -> Original:
        kinds = (kind for kind, _, _ in traced.outputs)
        reals = tuple(k for k, own in enumerate(kinds) if isinstance(own, type) and own is not bool)
        kept = {traced.runner.spots[loop]: counts for loop, counts in traced.policy.kept.items()}
        loops = _Loops(traced.policy.for_a_sample(), kept, traced.runner.lengths)
        runner = PythonRunner(self.oracle._function, self.run)
        return Original(runner, traced.trace(), names, reals, partial(self._sample, loops))

    def _within_its_bounds(self) -> _Traced:
        """A promised bound on an input is a range from the start, so the function is read again."""
        traced = self._with_loops(LoopPolicy(), {})
        if promises := traced.runner.state.promises:
            from qpipe.ir.analysis.residues.reading import bounds_by

            builder = traced.runner.numbers.builder
            bounds = bounds_by(builder.ops, builder.facts, [(each, True) for each in promises])
            self._bounds = {k: bounds[k] for k in builder.inputs if k in bounds}
        return self._with_loops(LoopPolicy(), {}) if self._bounds else traced

    def function(self) -> Function:
        runner, outputs, results, outruns, _ = traced = self._within_its_bounds()
        builder = runner.numbers.builder
        body = builder.finish(results)
        ports = distinct_ports(
            self._ports(),
            [Port(name, width_of(kind), numeral=numeral_of(kind)) for kind, name, _ in outputs],
        )
        beyond = None if outruns is None else builder.finish([outruns])
        caveats = Caveats(beyond, runner.state.raises, assumptions=_assumptions(runner))
        if promises := runner.state.promises:
            texts = tuple(dict.fromkeys(promises.values()))
            promise = builder.finish([builder.all(promises)])
            caveats = replace(caveats, promise=promise, promises=texts)
        original = self._original(traced, [port.name for port in ports[0]])
        return (
            Function(self.name, *ports, body, location=self.location)
            .having(CAVEATS, caveats)
            .having(ORIGINAL, original)
        )


def import_function(function: Oracle | FunctionType, request: Request) -> Function:
    oracle = function if isinstance(function, Oracle) else Oracle(function, None, {})
    code = oracle._function.__code__
    try:
        importer = _Importer(oracle, request)
        imported = importer.function()
    except UnsupportedError as error:
        message, hint = str(error), error.hint
    except DeadEndError:
        message, hint = "it never returns: every path raises or goes on for ever", ""
    except (RaisedError, TypeError, ValueError, OverflowError) as error:
        message, hint = (
            f"its result does not fit its annotation: {error}",
            "return a value on every path",
        )
    else:
        sizes = " ".join(map(repr, oracle._function.__annotations__.values()))
        for word in [*importer.declared, *re.findall(r"(?<![\w.])\w+(?![\w.[])", sizes)]:
            importer.parameters.get(word)
        importer.parameters.require_all_used(
            imported.location, imported.name, strict=request.strict
        )
        return imported
    location = Location(code.co_filename, code.co_firstlineno)
    raise CompileError(location, f"cannot compile {code.co_name}(): {message}", hint=hint)
