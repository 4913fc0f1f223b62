"""One random compile for each seed: its input, its pipeline and its options."""

import random
import re
from operator import itemgetter
from typing import NamedTuple

import qpipe
from qpipe.ir.module import Dialect
from support import constructions, languages, problems
from support.flat_qir import Host, random_host
from support.random_pipelines import random_budget, random_pipeline, registered

CHECKED_SHARE = 0.3
SAVED_SHARE = 0.25
PLAIN = {"oracle": None, "controls": 0, "adjoint": False, "unitary": False, "emit": "qasm"}
# Each with the format that has the same gates.
TOOLKITS = {"qiskit": "qasm", "cirq": "qasm", "pytket": "qasm2", "pyqir": "ll"}

SOURCES = "cudaq", "guppy", "braket"
SHARES = {
    problems.boolean_program: 10,
    problems.word_program: 10,
    problems.python_program: 7,
    problems.arithmetic: 14,
    problems.wide_arithmetic: 1.5,
    problems.invertible_program: 7,
    problems.real_function: 0.7,
    problems.float_comparison: 0.3,
    problems.network: 20,
    problems.injection: 5,
    problems.cubes: 6,
    problems.partial_table: 6,
    problems.permutation: 3,
    problems.memory: 6,
    problems.state: 6,
    problems.gates: 13,
    problems.quantum_program: 8,
    problems.cascade: 5,
    constructions.calls_and_loops: 0.5,
    constructions.rounds_in_place: 0.4,
    constructions.own_circuit: 1,
    constructions.residue_chain: 0.7,
    constructions.promise: 3,
    constructions.binary_field: 1,
    constructions.wide_field: 0.4,
    constructions.wide_words: 1,
    constructions.threshold: 0.7,
    constructions.float_arithmetic: 0.4,
    constructions.distribution: 1.5,
    languages.c_and_cpp_files: 0.4,
    languages.rust_files: 0.4,
    languages.qsharp_function: 0.3,
}

# qdk takes ten times as long as a whole other case.
_FORMATS = {"ll": 7, "qasm": 8, "qasm2": 3, "qs": 0.12, "qc": 1, "real": 4, "kmx": 10}
_FLAGS = {"link": "", "include": "-I", "define": "-D", "params": "--param", "circuits": "--circuit"}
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
        first, own = self.options, {}
        if self.problem.options:
            first = first | (own := self.problem.options(folder / self.problem.file))
        if self.host:
            bound = f"{folder / self.problem.file}{':f' * bool(first['function'])}"
            first = first | {"function": None, "bind": {"Oracle": bound}}
        if not self.saved_after:
            return [(self.pipeline, first)]
        rest = self.pipeline.removeprefix(self.saved_after).removeprefix(",")
        if self.saved_as != "qp":  # which holds the function, and not its form or its target
            plain = {name: first[name] for name in ("function", "seed", "check", *own)}
            later = self.options | {"function": None}
            return [(self.saved_after, plain | {"emit": self.saved_as}), (rest, later)]
        later = {name: first[name] for name in ("unitary", "seed", "emit", "check")}
        return [(self.saved_after, first | {"emit": "qp"}), (rest, later)]

    def compile(self, folder):
        path, result = self.save(folder), None
        for pipeline, options in self._stages(folder):
            if result:
                (path := folder / "saved").write_bytes(result.to_bytes())
            with qpipe.limits(**self.problem.limits or {}):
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
                words += _words(name, value)
            yield words + _words("limit", self.problem.limits or {})
        if self.written_as and self.written_as not in TOOLKITS:
            yield ["-", "-p", "", "--emit", self.written_as]  # the nearest that a command gets


def _words(name, value):
    """An option of `compile`, as the command takes it."""
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if isinstance(value, dict):
        value = [f"{key}={each}" for key, each in value.items()]
    if isinstance(value, list):
        return [word for each in value for word in (flag, str(each)) if word]
    return [flag] if value is True else [flag, str(value)]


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
    return 1 if _suits(problem, kind) else 0.01


def _dialects(kind):
    return {dialect.value for dialect in kind.dialects()}


def _route(problem, draw):
    """One of its own, and then perhaps further passes on the gates."""
    budget = random_budget(draw) + draw.choice([0, 1, 2]) * problem.inputs
    has_one = draw.random() < 0.35
    route = draw.choice(problem.routes).replace("{=N}", f"={budget}" * has_one)
    steps = re.split(r",(?![^{]*\})", route.replace("{N}", f"{{helpers={budget}}}" * has_one))
    steps = [step.replace("pebble{", "pebble{effort=200,") for step in steps]
    if problem.is_wide or draw.random() < 0.6:
        return steps + ["lower-ccz"] * (draw.random() < 0.7)
    return steps + random_pipeline(draw, "rev", lambda k: _chance(problem, k), named_share=0)[:2]


def _steps(problem, draw):
    """Half of the pipelines do without most passes, so that the rest meet more often."""
    if problem.is_wide or (problem.routes and draw.random() < 0.9):
        return _route(problem, draw)
    kinds = registered()
    allowed = kinds if draw.random() < 0.5 else draw.sample(kinds, len(kinds) // 3)
    named_share = 0.04 if problem.inputs <= 8 else 0.005  # they search as long as ever

    def chance(kind):
        return _chance(problem, kind) * (kind in allowed)

    return random_pipeline(draw, problem.dialect, chance, named_share)


def _form(problem, pipeline, has_own_form, draw):
    forms = [None, None, "clean", *["phase"] * 2 * (problem.outputs == 1)]
    keeps_inputs = re.search("cascade|spectrum|qrom", pipeline)
    if not keeps_inputs or draw.random() < 0.1:
        forms += ["in-place"] * 8 * problem.is_injective
    forms += ["add"] * bool(problem.widths and not has_own_form and draw.random() < 0.6)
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
    """RevLib and kickmix take only what has not been expanded, and makes no superposition."""
    if problem.is_wide:
        return "kmx"
    others = [step for step in steps if not step.startswith(("min-ccz", "min-volume"))]
    is_expanded = problem.dialect == "ct" or problem.reading or any(map(_expands, others))
    turns = re.search("spectrum|state-prep|encoding=[adi]|to=v", ",".join(steps))
    shares = dict(_FORMATS)
    if is_expanded or turns or others != steps:
        shares["real"] = 0
    if is_expanded or turns or problem.is_gates:
        shares["kmx"] = 0
    return draw.choices(list(shares), list(shares.values()))[0]


def _other_output(options, has_a_host, is_program, draw):
    toolkits = [name for name, emit in TOOLKITS.items() if emit == options["emit"]]
    has_a_host = has_a_host or (is_program and options["emit"] == "ll")
    if toolkits and not has_a_host and draw.random() < (0.1 if toolkits == ["pyqir"] else 0.2):
        return draw.choice(toolkits)
    if options["emit"] == "qasm" and "oracle" in options and not has_a_host and draw.random() < 0.4:
        return draw.choice(SOURCES)
    return "qasm" * (options["emit"] == "ll" and draw.random() < 0.15)


def case_of(seed, make):
    draw = random.Random(seed)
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
        can_be_bound = not (has_own_form or problem.options or options["emit"] == "kmx")
        if can_be_bound and draw.random() < (0.5 if options["emit"] == "ll" else 0.1):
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
    # A netlist holds no promise, no circuit for a call, and no bounds between results.
    is_classical &= not (problem.starts or problem.routes or options.get("oracle") == "add")
    formats = *_NETLISTS, *["pla"] * (problem.inputs <= 8)
    saved_as = draw.choice(formats) if is_classical and draw.random() < 0.7 else "qp"
    kind = make.__name__
    return Case(
        kind, problem, pipeline, options, saved_after * bool(saved), host, written_as, saved_as
    )
