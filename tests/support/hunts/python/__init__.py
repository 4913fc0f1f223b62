"""Random Python functions, from the whole grammar. CPython judges what the front end built."""
# ruff: noqa: RUF001

import importlib
import itertools
import random
import re
import sys
import textwrap
import warnings
from contextlib import suppress
from pathlib import Path

import qpipe
from qpipe.ir import word
from support import simulator
from support.findings import Finding
from support.hunts.python import grammar, prelude

_CASES = 96
_MOST_LINES = 40_000  # that the judge runs for one function
_SORTS = "IIBBLLTSDXYFOOEENC"
_CIRCUIT_EVERY, _CIRCUIT_CASES, _MOST_OPERATIONS = 24, 4, 300
_INPUTS = 3, 3, 1, 16
_CHOICE = re.compile("‹([^‹›]*)›")
_PLACE = re.compile(r"(\^\^)?([$@])([A-Z])|#")
_BLOCK = re.compile(r"^( *)(>>>>?)$", re.MULTILINE)
_STILL_SMALL = "assert len(xs) + len(ys) < 40 and -9999 < i + j < 9999"


class Program:
    def __init__(self, draw):
        self._draw = draw
        self.rare = [draw.randrange(1 << 16) for _ in range(2)]
        body, results = (
            self._block(draw.choice((0, 1, 1, 2, 3, 4)), 2, ()),
            [self._expression("I", 2, ())],
        )
        starts = []
        for name, (start, shown) in reversed(grammar.LIVES.items()):
            if re.search(rf"(?<![\w.'])\b{name}\b(?!')", " ".join([body, results[0], *starts])):
                starts.insert(0, f"    {name} = {self._filled(start, 0, ())}")
                results.append(shown)
        lines = [grammar.HEAD, *starts, body, f"    return [{', '.join(results)}]\n"]
        self.text = "\n".join(lines).replace("RESULTS", str(len(results)))

    def _expression(self, sort, depth, bound):
        draw = self._draw
        if sort == "A":
            sort = draw.choice(_SORTS + "G")
        elif draw.random() < 0.01:  # now and then, one of the wrong type
            sort = draw.choice(_SORTS)
        if sort == "I" and bound and draw.random() < 0.4:
            return draw.choice(bound)
        is_leaf = depth <= 0 or draw.random() < 0.25
        rule = draw.choice((grammar.LEAVES if is_leaf else grammar.RULES)[sort])
        return self._filled(rule, depth - 1, bound)

    def _filled(self, rule, depth, bound):
        draw = self._draw
        while _CHOICE.search(rule):
            rule = _CHOICE.sub(lambda found: draw.choice(found[1].split("¦")), rule)

        def fill(place):
            if place[0] == "#":
                return str(draw.choice(self.rare))
            if place[2] == "@":
                return draw.choice(grammar.VARIABLES[place[3]])
            inner = ("v", "w") if re.search(r"\bw\b", rule) else ("v",)
            return self._expression(place[3], depth, inner if place[1] else bound)

        return _PLACE.sub(fill, rule)

    def _block(self, count, nesting, bound, *, is_loop=False):
        draw, lines = self._draw, [_STILL_SMALL] * is_loop

        def nested(found):
            is_body = found[2] == ">>>>"
            inner = ("v",) if is_body else bound
            block = self._block(draw.randint(1, 2), nesting - 1, inner, is_loop=is_body)
            return textwrap.indent(block, found[1])

        rules = [rule for rule in grammar.STATEMENTS if nesting or ">>>" not in rule]
        for _ in range(count):
            rule = draw.choice(grammar.JUMPS if is_loop and draw.random() < 0.3 else rules)
            lines.append(_BLOCK.sub(nested, self._filled(rule, draw.choice((1, 2, 2)), bound)))
        return textwrap.indent("\n".join(lines), "    ")

    def cases(self):
        """Half of them have one of the rare keys."""
        draw = self._draw
        small = list(itertools.product(range(8), range(-4, 4), (False, True)))
        keys = [*self.rare, None, None]
        return [
            (*case, draw.choice(keys) or draw.randrange(1 << 16))
            for case in draw.sample(small, _CASES)
        ]


class _TooLongError(BaseException):
    pass


def _results(function, cases):
    """What CPython gives, for the cases in which it does not raise. Nothing, if it runs long."""
    found, lines, earlier = {}, itertools.count(), sys.gettrace()

    def trace(frame, event, _):
        if event == "line" and next(lines) > _MOST_LINES:
            raise _TooLongError
        return trace if frame.f_code.co_filename in ("<string>", prelude.__file__) else None

    sys.settrace(trace)
    try:
        for a, b, p, key in cases:
            with suppress(Exception):
                found[a, b & 7, int(p), key] = [int(n) & 0xFFFF for n in function(a, b, p, key)]
    except _TooLongError:
        return {}
    finally:
        sys.settrace(earlier)
    return found


def _program(seed):
    """The first from this seed that is valid and returns for a fair share of its inputs."""
    draw = random.Random(seed)
    while True:
        program, names = Program(draw), dict(vars(importlib.reload(prelude)))
        try:
            exec(program.text, names)
        except SyntaxError:  # such as `:=` where Python forbids it
            continue
        expected = _results(names["f"], program.cases())
        if len(expected) >= _CASES // 4:
            importlib.reload(prelude)  # in case the function has changed its tables
            return program, expected


def _reason(error):
    """Without its particulars, so that the reasons can be counted."""
    if error.message.startswith("this raises"):
        return "Python raises on some path"
    return re.sub(r"'\w+'|\w+\(\)|\ban? [\w ]+?(?= is|:|$)|\d[\d,]*", "…", error.message)[:90]


def examine(seed, folder):
    with warnings.catch_warnings(action="ignore"):
        program, expected = _program(seed)
        path = Path(folder) / "f.py"
        path.write_text(f"from {prelude.__name__} import *\n{program.text}")
        try:
            (function,) = qpipe.read(path, function="f").functions
        except qpipe.CompileError as error:
            if not error.location.line:
                raise
            return Finding("refused", _reason(error))
        finally:
            sys.modules.pop("__qpipe__", None)
        cases = list(expected)
        _judge("the word body", expected, word.evaluate(function.body, cases))
        if seed % _CIRCUIT_EVERY or len(function.body.ops) > _MOST_OPERATIONS:
            return Finding("right", "as words")
        qasm = qpipe.compile(path, function="f", check="off").to_bytes("qasm").decode()
        circuit, few = simulator.Program(qasm), dict(list(expected.items())[:_CIRCUIT_CASES])
        found = [_simulated(circuit, case, len(wanted)) for case, wanted in few.items()]
        _judge("the circuit", few, found)
        return Finding("right", "as words and as a circuit")


def _simulated(circuit, case, count):
    """The last result has all the qubits above it, so a dirty helper shows."""
    start = sum(number << sum(_INPUTS[:k]) for k, number in enumerate(case))
    state = circuit.run({start: 1}, random.Random(start))
    (end,) = (key for key, amplitude in state.items() if abs(amplitude) > 1e-6)
    results, inputs = divmod(end, 1 << sum(_INPUTS))
    assert inputs == start
    return [results >> 16 * k & (0xFFFF if k < count - 1 else -1) for k in range(count)]


def _judge(what, expected, found):
    for (case, wanted), got in zip(expected.items(), found, strict=True):
        assert got == wanted, f"on {case}, {what} gives {got} and Python {wanted}"
