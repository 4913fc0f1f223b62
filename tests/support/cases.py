"""One random compile for each seed: its input, its pipeline and its options."""

import random
import re
from operator import itemgetter
from typing import NamedTuple

import qpipe
from qpipe.ir.module import Dialect
from support import problems
from support.flat_qir import Host, random_host
from support.random_pipelines import random_pipeline, registered

CHECKED_SHARE = 0.3
SAVED_SHARE = 0.25
PLAIN = {"oracle": None, "controls": 0, "adjoint": False, "unitary": False, "emit": "qasm"}
# Each with the format that has the same gates.
TOOLKITS = {"qiskit": "qasm", "cirq": "qasm", "pytket": "qasm2", "pyqir": "ll"}

_FORMATS = {"ll": 8, "qasm": 7, "qasm2": 4, "qs": 2, "qc": 1, "real": 6}
_NETLISTS = "aig", "aag", "blif", "v", "bristol"
_DROPPABLE = "x", "y", "z", "h", "s", "t", "rx", "ry", "rz", "cx", "cz", "ccx", "swap", "mresetz"
_SLOW_ON_WIDE_INPUTS = "lhrs", "cbs", "cnot-opt", "route", "rev-opt"


class Case(NamedTuple):
    kind: str
    problem: problems.Problem
    pipeline: str
    options: dict
    saved_after: str = ""  # the start of the pipeline, if the rest goes on from a file
    host: Host | None = None
    written_as: str = ""  # a toolkit, or a format other than the one that it is compiled for
    saved_as: str = "qp"

    def save(self, folder):
        """Gives the file that qpipe starts from."""
        (path := folder / self.problem.file).write_text(self.problem.text)
        if self.host:
            (path := folder / "host.ll").write_text(self.host.text)
        return path

    def _stages(self, folder):
        """The pipeline and options of each compile."""
        first = self.options
        if self.host:
            bound = f"{folder / self.problem.file}{':f' * bool(first['function'])}"
            first = first | {"function": None, "bind": {"Oracle": bound}}
        if not self.saved_after:
            return [(self.pipeline, first)]
        rest = self.pipeline.removeprefix(self.saved_after).removeprefix(",")
        if self.saved_as != "qp":  # which holds the function, and not its form or its target
            plain = {name: first[name] for name in ("function", "seed", "check")}
            later = first | {"function": None}
            return [(self.saved_after, plain | {"emit": self.saved_as}), (rest, later)]
        later = {name: first[name] for name in ("unitary", "seed", "emit", "check")}
        return [(self.saved_after, first | {"emit": "qp"}), (rest, later)]

    def compile(self, folder):
        path, result = self.save(folder), None
        for pipeline, options in self._stages(folder):
            if result:
                (path := folder / "saved").write_bytes(result.to_bytes())
            result = qpipe.compile(path, pipeline, **options)
        return result

    @property
    def format(self):
        return TOOLKITS.get(self.written_as) or self.written_as or self.options["emit"]

    def commands(self, path):
        """The arguments of the commands that do the same, of which each is piped into the next."""
        for pipeline, options in self._stages(path.parent):
            words, path = [str(path), "-p", pipeline], "-"
            for name, value in filter(itemgetter(1), options.items()):
                text = f"Oracle={value['Oracle']}" if name == "bind" else str(value)
                words += [f"--{name.replace('_', '-')}", text][: 1 if value is True else 2]
            yield words
        if self.written_as and self.written_as not in TOOLKITS:
            yield ["-", "-p", "", "--emit", self.written_as]  # the nearest that a command gets


def _suits(problem, kind):
    """Other passes would mostly refuse it."""
    if problem.reading:
        return kind.name in ("state-prep", "qrom") or not {"logic", "table"} & _dialects(kind)
    if kind.name == "state-prep":
        return (
            problem.inputs <= 8 and not problem.prefix and (problem.outputs == 1 or problem.numbers)
        )
    return "table" not in _dialects(kind) or problem.inputs <= (5 if kind.reshapes else 8)


def _chance(problem, kind):
    takes_minutes = kind.name in _SLOW_ON_WIDE_INPUTS or "table" in _dialects(kind)
    if problem.inputs > 12 and takes_minutes:
        return 0
    return 1 if _suits(problem, kind) else 0.03


def _dialects(kind):
    return {dialect.value for dialect in kind.dialects()}


def _steps(problem, draw):
    """Half of the pipelines do without most passes, so that the rest meet more often."""
    kinds = registered()
    allowed = kinds if draw.random() < 0.5 else draw.sample(kinds, len(kinds) // 3)
    return random_pipeline(draw, problem.dialect, lambda k: _chance(problem, k) * (k in allowed))


def _form(problem, pipeline, has_own_form, draw):
    forms = [None, None, "clean", *["phase"] * 2 * (problem.outputs == 1)]
    forms += ["in-place"] * 8 * problem.is_injective
    form = {
        "oracle": None if has_own_form and draw.random() < 0.95 else draw.choice(forms),
        "controls": draw.choice([0, 0, 0, 0, 1, 1, 2, 3]),
        "adjoint": draw.random() < 0.25,
    }
    if problem.dialect == "rev":  # any other form would compile it anew
        form["oracle"] = "in-place"
    if form["adjoint"] and re.search("tbs|embed", pipeline):
        form["unitary"] = True  # else nothing tells which garbage it takes
    return form


def _qir_target(draw, has_a_host):
    lacking = draw.sample(_DROPPABLE, draw.randint(1, 4))
    sets = ["quantinuum", "h,rz,cz,reset", *[",".join(f"no-{gate}" for gate in lacking)] * 2]
    target = {"gates": draw.choice(sets) if draw.random() < 0.35 else None}
    if not has_a_host:
        target["profile"] = draw.choice([None, None, "adaptive", "base"])
        target["typed_pointers"] = draw.random() < 0.3
    return target


def _kind_of(step):
    """None for a named pipeline or a repeat."""
    return next((k for k in registered() if k.name == step.partition("{")[0]), None)


def _expands(step):
    kind = _kind_of(step)
    return not kind or kind.produces == Dialect.CT or kind.dialects() == (Dialect.CT,)


def _leaves_the_function(step):
    kind = _kind_of(step)
    return (
        not kind
        or kind.reshapes
        or bool({Dialect.REV, Dialect.CT} & {kind.produces, *kind.dialects()})
    )


def _port_qubits(problem, options):
    n, m = problem.inputs, problem.outputs
    return options["controls"] + {"phase": n, "in-place": max(n, m)}.get(options["oracle"], n + m)


def _format(problem, steps, draw):
    """RevLib takes only what has not been expanded."""
    is_expanded = problem.dialect == "ct" or problem.reading or any(map(_expands, steps))
    shares = _FORMATS | {"real": 0} if is_expanded else _FORMATS
    return draw.choices(list(shares), list(shares.values()))[0]


def _other_output(options, has_a_host, is_program, draw):
    toolkits = [name for name, emit in TOOLKITS.items() if emit == options["emit"]]
    has_a_host = has_a_host or (is_program and options["emit"] == "ll")
    if toolkits and not has_a_host and draw.random() < (0.1 if toolkits == ["pyqir"] else 0.45):
        return draw.choice(toolkits)
    return "qasm" * (options["emit"] == "ll" and draw.random() < 0.15)


def case_of(seed):
    draw = random.Random(seed)
    (make,) = draw.choices(list(problems.SHARES), list(problems.SHARES.values()))
    problem, host = make(draw), None
    steps = _steps(problem, draw)
    pipeline = ",".join(filter(None, [problem.prefix, *steps]))
    options = {
        "function": "f" if problem.dialect in ("cfg", "word") else None,
        "unitary": draw.random() < 0.25,
        "seed": draw.choice([0, draw.getrandbits(16)]),
        "emit": _format(problem, steps, draw),
        "check": "auto" if draw.random() < CHECKED_SHARE else "off",
    }
    if not problem.is_gates:
        has_own_form = problem.reading or re.search("tbs|embed|state-prep|encoding=[adi]", pipeline)
        options |= _form(problem, pipeline, has_own_form, draw)
        if not has_own_form and draw.random() < (0.5 if options["emit"] == "ll" else 0.1):
            host = random_host(draw, _port_qubits(problem, options))
    if options["emit"] in ("qc", "real"):
        options["unitary"] = True
    if options["emit"] == "ll":
        options |= _qir_target(draw, host or problem.is_program)
    saved = steps[: draw.randint(0, len(steps))] if draw.random() < SAVED_SHARE else []
    saved_after = ",".join(filter(None, [problem.prefix, *saved]))
    written_as = _other_output(options, host, problem.is_program, draw)
    is_classical = problem.dialect in ("cfg", "word", "logic") or problem.file == "f.pla"
    is_classical &= not (host or any(map(_leaves_the_function, saved)))
    formats = *_NETLISTS, *["pla"] * (problem.inputs <= 8)
    saved_as = draw.choice(formats) if is_classical and draw.random() < 0.7 else "qp"
    kind = make.__name__.replace("_", " ")
    return Case(
        kind, problem, pipeline, options, saved_after * bool(saved), host, written_as, saved_as
    )
