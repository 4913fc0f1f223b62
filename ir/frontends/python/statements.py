"""Runs Python statements and calls on every path at once."""

import ast
import functools
import inspect
import linecache
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import islice
from types import BuiltinMethodType, FunctionType, MethodDescriptorType, MethodType, ModuleType

from qpipe.ir.frontends.python.cases import is_standard, is_written, natively
from qpipe.ir.frontends.python.expressions import BINARY, Expressions, unsupported
from qpipe.ir.frontends.python.loops import Loop
from qpipe.ir.frontends.python.methods import by_rule
from qpipe.ir.frontends.python.patterns import Pattern
from qpipe.ir.frontends.python.shortening import Cache, Lengths, Spot
from qpipe.ir.frontends.python.sources import closure_of, names_of
from qpipe.ir.frontends.python.state import RAISED, DeadEndError, Path, RunState
from qpipe.ir.frontends.python.values import (
    Closure,
    Computed,
    Maybe,
    Method,
    OneOf,
    RaisedError,
    Scope,
    SymbolicRange,
    Value,
    inherits,
    is_constant,
    kind_of,
    method_of,
    type_of,
)
from qpipe.ir.frontends.python.variables import CallFrame, impure
from qpipe.ir.frontends.symbolic.guards import Guard
from qpipe.ir.frontends.symbolic.loops import FEWEST_ROUNDS, TRIED_ROUNDS, LoopPolicy
from qpipe.ir.support.errors import CompileError, Location, UnsupportedError
from qpipe.ir.support.limits import LOOP_ROUNDS, NESTING, STEPS
from qpipe.ir.word.definitions.structure import MOST_ROUNDS
from qpipe.ir.word.origins import Frame, Origin
from qpipe.ir.word.unbounded import MOST_BITS, TooWideError
from qpipe.ir.word.wires import Wire

_MOST_ROWS = 1 << 16
_STEPS_PER_ROUND = 8
_FRAMES_PER_CALL = 120  # of Python's own, with room for deep expressions


class Statements(Expressions):
    """`unroll` is the user's promise on the rounds of a loop that depends on the input."""

    def __init__(
        self,
        state: RunState,
        unroll: int | None,
        oracles: Callable[..., Value],
        policy: LoopPolicy[ast.For],
        shortened: Mapping[Spot, int],
    ) -> None:
        super().__init__(state)
        self._policy, self._shortened = policy, shortened
        self.lengths: dict[Spot, Lengths] = {}
        self.caches: set[Cache] = set()
        self.spots: dict[ast.For, Spot] = {}
        self.beyond_promise = self.numbers.false  # the inputs that need more rounds than that
        self._unroll, self._oracles = unroll, oracles
        self._calls: list[ast.AST] = []
        self.closures: dict[FunctionType, Closure] = {}

    def guarded(
        self, node: ast.stmt | ast.expr, frame: CallFrame, work: Callable[[], Value]
    ) -> Value:
        try:
            self.state.step()
            return work()
        except UnsupportedError as error:
            message, hint = str(error), error.hint
        except TooWideError:
            message = f"this integer could need more than {MOST_BITS} bits"
            hint = "bound it with a mask, a modulus or a cast such as UInt[32](...)"
        except RecursionError:
            message, hint = "this expression nests too deeply", "split it, or use a loop"
        except RAISED as error:
            if not self.state.is_possible():
                raise DeadEndError from None
            name = "" if isinstance(error, RaisedError) else f"{type(error).__name__}: "
            message, hint = f"this raises {name}{error}", ""
        location = Location(frame.closure.code.co_filename, node.lineno, node.col_offset + 1)
        line = linecache.getline(location.file, location.line).strip()
        raise CompileError(location, message, line[:100], hint)

    def call(self, function: Value, /, *args: Value, **keywords: Value) -> Value:
        if isinstance(function, Closure):
            return self._enter(function, args, keywords)
        if isinstance(function, Computed):
            function = self.cases.choice(function, "the function")
        if isinstance(function, OneOf):
            return self.state.split(function, lambda option: self.call(option, *args, **keywords))
        return by_rule(_title(function), self._callee(function, args), args, keywords)

    def _callee(self, function: Value, args: Sequence[Value]) -> Callable[..., Value]:
        """What to run for a function that was not defined inside the oracle."""
        for find in (self._oracles, self.library.find, self.objects.find):
            if (known := find(function)) is not None:
                return known
        match function:
            case Method(receiver, str(name)):
                return partial(self.methods.call, receiver, name)
            case Method(receiver, inner):
                return partial(self.call, inner, receiver)
            case MethodType() if is_written(function.__func__):
                return partial(self.call, function.__func__, function.__self__)
            case MethodType() if isinstance(function.__self__, type):
                return partial(self.methods.call, function.__self__, function.__name__)
            case BuiltinMethodType() if not isinstance(function.__self__, ModuleType | None):
                return partial(self.methods.call, function.__self__, function.__name__)
            case MethodDescriptorType(__objclass__=kind, __name__=name) if args:
                found = type_of(args[0])
                if found is not None and issubclass(found, kind) and inherits(found, kind, name):
                    return lambda first, /, *rest, **more: self.methods.call(
                        first, name, *rest, **more
                    )
            case functools._lru_cache_wrapper(__wrapped__=inner):
                self.caches.add(function)
                return lambda *given, **more: self.state.cached(self.call(inner, *given, **more))
            case functools.partial() if type(function) is functools.partial:
                return partial(self.call, function.func, *function.args, **function.keywords)
            case FunctionType() if is_written(function):
                return partial(self._from_its_source, function)
            case FunctionType() if is_standard(function):
                return partial(self._from_the_library, function)
            case None:
                raise TypeError("None cannot be called")
        method = method_of(type_of(function) or object, "__call__")
        if is_written(method) and not isinstance(function, type):
            return partial(self.call, method, function)
        raise _unknown(function)

    def _from_its_source(self, function: FunctionType, /, *args: Value, **keywords: Value) -> Value:
        if function not in self.closures:
            self.closures[function] = closure_of(function)
        return self.call(self.closures[function], *args, **keywords)

    def _from_the_library(
        self, function: FunctionType, /, *args: Value, **keywords: Value
    ) -> Value:
        """A refusal names the user's call, as the library's own lines would not help them."""
        try:
            return self._from_its_source(function, *args, **keywords)
        except (CompileError, UnsupportedError):
            raise _unknown(function) from None

    def _enter(self, closure: Closure, args: Sequence[Value], keywords: dict[str, Value]) -> Value:
        node, names = closure.node, names_of(closure.node)
        frame = CallFrame(closure, Scope(closure.scope, names.local))
        for refused in names.refused:
            self.guarded(refused, frame, partial(_refuse, refused))
        if node in self._calls and not self.state.is_possible():
            raise DeadEndError
        if len(self._calls) >= NESTING.most:
            if len(set(self._calls)) == len(self._calls):
                message = f"these calls nest more than {NESTING.most} deep"
            else:
                message = f"found no bound for this recursion within {NESTING.most} calls"
            raise UnsupportedError(message, NESTING.hint)
        bound = closure.signature.bind(*args, **keywords)
        bound.apply_defaults()
        variables = dict(bound.arguments)
        for name, parameter in closure.signature.parameters.items():
            if parameter.kind is inspect.Parameter.VAR_KEYWORD:
                variables[name] = self.call(dict, **variables[name])
            elif variables[name] is parameter.default and closure.scope is None:
                self.variables.note(name, parameter.default)
        self.state.heap[frame.scope] = variables
        self._calls.append(node)
        builder, limit = self.numbers.builder, sys.getrecursionlimit()
        caller, here = builder.origin, Location(closure.code.co_filename, node.lineno)
        builder.origin = Origin(Frame(getattr(node, "name", "lambda"), here, caller), here)
        sys.setrecursionlimit(limit + _FRAMES_PER_CALL)
        try:
            if isinstance(node, ast.Lambda):
                return self.evaluate(node.body, frame)
            with suppress(DeadEndError):
                self._block(node.body, frame)
                frame.returns.append(self.state.leave())
            return self.state.resume(frame.returns)
        finally:
            sys.setrecursionlimit(limit)
            self._calls.pop()
            builder.origin = caller

    def _block(self, statements: Sequence[ast.stmt], frame: CallFrame) -> None:
        builder, file = self.numbers.builder, frame.closure.code.co_filename
        outer = builder.origin
        for statement in statements:
            builder.origin = outer and Origin(outer.frame, Location(file, statement.lineno))
            self.guarded(statement, frame, partial(self._execute, statement, frame))
        builder.origin = outer

    def _execute(self, node: ast.stmt, frame: CallFrame) -> None:
        match node:
            case ast.Assign(targets, value):
                result = self.evaluate(value, frame)
                for target in targets:
                    self.assign(target, result, frame)
            case ast.AnnAssign(target, _, value):
                if value is not None:
                    self.assign(target, self.evaluate(value, frame), frame)
            case ast.AugAssign():
                self._update(node, frame)
            case ast.Expr(value):
                self.evaluate(value, frame)
            case ast.If(test, body, orelse):
                sides = (partial(self._block, side, frame) for side in (body, orelse))
                self.state.branch(self.test(test, frame), *sides)
            case ast.For() | ast.While():
                self._loop(node, frame)
            case ast.Return(value):
                result = value and self.evaluate(value, frame)
                frame.returns.append(self.state.leave(result))
                raise DeadEndError
            case ast.Break() | ast.Continue():
                frame.loops[-1][isinstance(node, ast.Continue)].append(self.state.leave())
                raise DeadEndError
            case ast.Raise():
                self._raise()
            case ast.Assert(test):
                self.state.branch(self.test(test, frame), lambda: None, self._raise)
            case ast.FunctionDef(name):
                decorators = [self.evaluate(decorator, frame) for decorator in node.decorator_list]
                defined = self.define(node, frame)
                for decorator in reversed(decorators):
                    defined = self.call(decorator, defined)
                self.variables.write(name, defined, frame)
            case ast.Delete(targets):
                for target in targets:
                    self._delete(target, frame)
            case ast.Match(subject, cases):
                self._match(self.evaluate(subject, frame), cases, frame)
            case ast.Try():
                _require_no_recovery(node)
                self._block([*node.body, *node.orelse], frame)
            case ast.Import() | ast.ImportFrom():
                self._import(node, frame)
            case ast.Pass() | ast.Nonlocal():
                pass
            case _:
                raise unsupported(node)

    def _raise(self) -> None:
        self.state.raises = True
        raise DeadEndError

    def _import(self, node: ast.Import | ast.ImportFrom, frame: CallFrame) -> None:
        package = frame.closure.outside.get("__package__")
        for alias in node.names:
            if isinstance(node, ast.ImportFrom):
                seen = {"__package__": package}
                module = natively(
                    __import__, node.module or "", seen, None, [alias.name], node.level
                )
                name, found = alias.name, natively(getattr, module, alias.name)
            else:
                name = alias.name if alias.asname else alias.name.partition(".")[0]
                natively(import_module, alias.name)
                found = import_module(name)
            self.variables.write(alias.asname or name, self.variables.note(name, found), frame)

    def _delete(self, target: ast.expr, frame: CallFrame) -> None:
        match target:
            case ast.Name(name):
                self.variables.delete(name, frame)
            case ast.Subscript(container, index):
                self.sequences.delete(self.evaluate(container, frame), self.evaluate(index, frame))
            case _:
                raise UnsupportedError("'del' works only on a variable or an item")

    def _match(self, subject: Value, cases: Sequence[ast.match_case], frame: CallFrame) -> None:
        state, done = self.state, list[Path]()

        def attempt(case: ast.match_case, pattern: Pattern) -> None:
            pattern.bind()
            allowed = self.numbers.true if case.guard is None else self.test(case.guard, frame)
            state.branch(allowed, partial(run, case), lambda: None)

        def run(case: ast.match_case) -> None:
            self._block(case.body, frame)
            done.append(state.leave())
            raise DeadEndError

        with suppress(DeadEndError):
            for case in cases:
                pattern = Pattern(self, frame)
                matches = self.comparisons.truth(pattern.matches(case.pattern, subject))
                state.branch(matches, partial(attempt, case, pattern), lambda: None)
            done.append(state.leave())
        state.resume(done)

    def _update(self, node: ast.AugAssign, frame: CallFrame) -> None:
        store: Callable[[Value], None]
        match node.target:
            case ast.Subscript(container, index):
                place = self.evaluate(container, frame), self.evaluate(index, frame)
                old, store = self.item(*place), partial(self.store, *place)
            case ast.Attribute(owner, name):
                place = self.evaluate(owner, frame), name
                old, store = (
                    self.objects.attribute(*place),
                    partial(self.objects.set_attribute, *place),
                )
            case target:
                old, store = self.evaluate(target, frame), partial(self.assign, target, frame=frame)
        operand = self.evaluate(node.value, frame)
        store(self.library.operators.in_place(BINARY[type(node.op)], old, operand))

    def _allows(self, rounds: int, *conditions: Wire) -> bool:
        """Whether a loop that depends on the input goes into this round."""
        if not self.state.is_possible(*conditions):
            return False
        if self._unroll is not None and rounds > self._unroll:
            builder = self.numbers.builder
            guard = *self.state.guard.conditions, *(condition.value for condition in conditions)
            self.beyond_promise |= Wire(builder, builder.all(guard))
            return False
        if self._unroll is None and rounds > LOOP_ROUNDS.most:
            raise UnsupportedError(
                f"found no bound for this loop within {LOOP_ROUNDS.most} rounds",
                "bound it in the source, or promise a bound with @qpipe.oracle(unroll=N)\n"
                + LOOP_ROUNDS.hint,
            )
        return True

    def span(self, bounds: SymbolicRange) -> Iterator[Maybe]:
        start, stop, step, rounds = bounds.start, bounds.stop, bounds.step, 0
        while True:
            value = start + rounds * step
            inside, rounds = value.less(stop) if step > 0 else stop.less(value), rounds + 1
            if self.numbers.boolean(inside) is False or not self._allows(rounds, inside):
                return
            yield Maybe(inside, self.numbers.settled(value))

    def _round(self, node: ast.For | ast.While, frame: CallFrame, *item: Value) -> None:
        continues = frame.loops[-1][1]
        with suppress(DeadEndError):
            if isinstance(node, ast.For):
                self.assign(node.target, item[0], frame)
            self._block(node.body, frame)
            continues.append(self.state.leave())
        self.state.resume(continues)

    def _rounds_of_while(self, node: ast.While, frame: CallFrame, exits: list[Path]) -> None:
        state, rounds, idle, seen = self.state, 0, 0, set[int]()
        last: Guard = state.guard
        for _ in range(most := STEPS.most // _STEPS_PER_ROUND):
            for ends in state.fork(~self.test(node.test, frame)):
                if ends:
                    exits.append(state.leave())
            if ends:
                return
            if state.guard.conditions != last.conditions:
                last, rounds = state.guard, rounds + 1
                if not self._allows(rounds):
                    return
            else:
                idle = idle + 1 if (known := state.known()) in seen else 0
                seen.add(known)
                if idle > LOOP_ROUNDS.most and not self._allows(idle):
                    return
            self._round(node, frame)
        raise UnsupportedError(f"this loop is still running after {most:,} rounds", STEPS.hint)

    def _whole_round(self, node: ast.For, frame: CallFrame, item: Value) -> bool:
        """Says whether every path reached its end, and takes back the others."""
        own = replace(frame, returns=[], loops=[([], [])])
        state, beyond = self.state, self.beyond_promise
        raises, promises = state.raises, state.promises
        state.raises, state.promises = False, {}
        try:
            self._round(node, own, item)
            leaves = own.returns or own.loops[0][0] or state.raises
            return not (leaves or state.promises) and self.beyond_promise == beyond
        finally:
            state.raises, state.promises, self.beyond_promise = raises, promises, beyond

    def _iterable(self, node: ast.expr, frame: CallFrame) -> Value:
        """Constant tables that are numbered or zipped become one table."""
        match node:
            case ast.Call(ast.Name() as name, args, []) if ast.Starred not in map(type, args):
                function = self.evaluate(name, frame)
                if any(function is own for own in (enumerate, zip, reversed)):
                    given = [self.evaluate(arg, frame) for arg in args]
                    is_short = all(_is_a_table(each) and len(each) < _MOST_ROWS for each in given)
                    return (*function(*given),) if is_short else self.call(function, *given)
        return self.iterable(node, frame)

    def _items_to_run(self, node: ast.For, frame: CallFrame) -> Iterator[Value]:
        """The caller runs a round for each. Those of a loop that is kept whole are left out."""
        items, policy = self._iterable(node.iter, frame), self._policy
        spot = self.spots[node] = frame.closure.code.co_filename, node.lineno, node.col_offset
        most, is_a_table = self._shortened.get(spot), _is_a_table(items)
        lengths = self.lengths.setdefault(spot, Lengths(set(), set()))
        lengths.given.add(len(items) if is_a_table else None)
        if not (policy.keeps and is_a_table and len(items) >= FEWEST_ROUNDS):
            lengths.unrolled.add(len(items) if is_a_table else None)
            yield from islice(self.sequences.perhaps(items), most)
            return
        run = partial(self._whole_round, node, frame)
        loop = Loop(self.state, policy, node, Location(*spot[:2]), run, self.item)
        count = min(len(items), most or len(items))
        end = count - (node in policy.peeled)
        for done in range(TRIED_ROUNDS):
            start = loop.start()
            yield items[done]
            if loop.keep(start, items[done:end], done + count - end):
                yield from items[end:count]
                return
        lengths.unrolled.add(count)
        yield from items[TRIED_ROUNDS:count]

    def _loop(self, node: ast.For | ast.While, frame: CallFrame) -> None:
        state, exits, breaks = self.state, list[Path](), list[Path]()
        frame.loops.append((breaks, []))
        with suppress(DeadEndError):
            if isinstance(node, ast.While):
                self._rounds_of_while(node, frame, exits)
            else:
                for item in self._items_to_run(node, frame):
                    if isinstance(item, Maybe):
                        state.branch(
                            item.condition,
                            partial(self._round, node, frame, item.value),
                            lambda: None,
                        )
                    else:
                        self._round(node, frame, item)
                exits.append(state.leave())
        frame.loops.pop()
        if node.orelse:
            with suppress(DeadEndError):
                state.resume(exits)
                self._block(node.orelse, frame)
                exits.append(state.leave())
        state.resume(exits + breaks)


def _is_a_table(value: Value) -> bool:
    is_plain = type(value) in (tuple, list, bytes) and is_constant(value)
    return is_plain or (type(value) is range and not value[MOST_ROUNDS:])


def _title(function: Value) -> str:
    name = getattr(function, "__name__", None) if is_constant(function) else None
    return kind_of(function) if name is None else f"{name}()"


def _unknown(function: Value) -> UnsupportedError:
    return UnsupportedError(
        f"it calls {_title(function)}, which is not known to be pure",
        "docs/guide/python-oracles.md lists the functions that an oracle may call",
    )


def _require_no_recovery(node: ast.Try) -> None:
    """Where Python raises, the result is open, so a handler that always raises changes nothing."""
    exits = ast.Return, ast.Break, ast.Continue
    leaves = any(isinstance(part, exits) for own in node.handlers for part in ast.walk(own))
    raises = all(isinstance(handler.body[-1], ast.Raise) for handler in node.handlers)
    if node.finalbody or leaves or not raises:
        raise UnsupportedError(
            "'try' is not supported with 'finally', or with a handler that may go on",
            "test for the case with 'if' before it would raise",
        )


def _refuse(node: ast.Global | ast.Yield | ast.YieldFrom) -> None:
    raise impure(node.names[0]) if isinstance(node, ast.Global) else unsupported(node)
