"""One random compile for each seed, judged from the text that it writes."""

import random
import re
from operator import itemgetter
from typing import NamedTuple

import qpipe
from qpipe.ir.module import Dialect
from qpipe.pipelines.registry import PASSES
from support import problems
from support.flat_qir import Host, Transcript, random_host
from support.meanings import Written
from support.random_pipelines import random_pipeline, registered
from support.sabotage import broken, damaged
from support.simulator import NotJudgedError

CHECKED_SHARE = 0.3
SAVED_SHARE = 0.25
PLAIN = {"oracle": None, "controls": 0, "adjoint": False, "unitary": False, "emit": "qasm"}

_NETLISTS = "aig", "aag", "blif", "v", "bristol", "pla"
_DROPPABLE = "x", "y", "z", "h", "s", "t", "rx", "ry", "rz", "cx", "cz", "ccx", "swap", "mresetz"
_SLOW_ON_WIDE_INPUTS = "lhrs", "cbs", "cnot-opt", "route", "rev-opt"


class Case(NamedTuple):
    kind: str
    problem: problems.Problem
    pipeline: str
    options: dict
    saved_after: str = ""  # the start of the pipeline, if the rest goes on from a file
    host: Host | None = None
    written_as: str = ""  # if that is not the format that it is compiled for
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
        return self.written_as or self.options["emit"]

    def commands(self, path):
        """The arguments of the commands that do the same, of which each is piped into the next."""
        for pipeline, options in self._stages(path.parent):
            words, path = [str(path), "-p", pipeline], "-"
            for name, value in filter(itemgetter(1), options.items()):
                text = f"Oracle={value['Oracle']}" if name == "bind" else str(value)
                words += [f"--{name.replace('_', '-')}", text][: 1 if value is True else 2]
            yield words
        if self.written_as:
            yield ["-", "-p", "", "--emit", self.written_as]  # the nearest that a command gets


class Finding(NamedTuple):
    status: str  # right, caught, refused or not judged
    reason: str = ""
    passes: tuple = ()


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


def _target(draw):
    """Options for QIR."""
    lacking = draw.sample(_DROPPABLE, draw.randint(1, 4))
    sets = ["quantinuum", "h,rz,cz,reset", *[",".join(f"no-{gate}" for gate in lacking)] * 2]
    return {"gates": draw.choice(sets) if draw.random() < 0.35 else None}


def _leaves_the_function(step):
    kind = next((k for k in registered() if k.name == step.partition("{")[0]), None)
    return not kind or kind.reshapes or kind.produces in (Dialect.REV, Dialect.CT)


def _port_qubits(problem, options):
    n, m = problem.inputs, problem.outputs
    return options["controls"] + {"phase": n, "in-place": max(n, m)}.get(options["oracle"], n + m)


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
        "emit": draw.choice(["ll", "ll", "qasm", "qasm", "qasm2"]),
        "check": "auto" if draw.random() < CHECKED_SHARE else "off",
    }
    if not problem.is_gates:
        forms = [None, None, "clean", *["phase"] * 2 * (problem.outputs == 1)]
        forms += ["in-place"] * 8 * problem.is_injective
        has_own_form = problem.reading or re.search("tbs|embed|state-prep|encoding=[adi]", pipeline)
        options["oracle"] = None if has_own_form and draw.random() < 0.95 else draw.choice(forms)
        if problem.dialect == "rev":  # any other form would compile it anew
            options["oracle"] = "in-place"
        options["controls"] = draw.choice([0, 0, 0, 0, 1, 1, 2, 3])
        options["adjoint"] = draw.random() < 0.25
        if options["adjoint"] and re.search("tbs|embed", pipeline):
            options["unitary"] = True  # else nothing tells which garbage it takes
        if not has_own_form and draw.random() < (0.5 if options["emit"] == "ll" else 0.1):
            host = random_host(draw, _port_qubits(problem, options))
    if options["emit"] == "ll":
        options |= _target(draw)
        if not host and not problem.is_program:
            options["profile"] = draw.choice([None, None, "adaptive", "base"])
            options["typed_pointers"] = draw.random() < 0.3
    saved = steps[: draw.randint(0, len(steps))] if draw.random() < SAVED_SHARE else []
    saved_after = ",".join(filter(None, [problem.prefix, *saved]))
    written_as = "qasm" * (options["emit"] == "ll" and draw.random() < 0.15)
    is_classical = problem.dialect in ("cfg", "word", "logic") or problem.file == "f.pla"
    is_classical &= not (host or any(map(_leaves_the_function, saved)))
    saved_as = draw.choice(_NETLISTS) if is_classical and draw.random() < 0.7 else "qp"
    kind = make.__name__.replace("_", " ")
    return Case(
        kind, problem, pipeline, options, saved_after * bool(saved), host, written_as, saved_as
    )


def _budget(pipeline):
    return min(
        map(int, re.findall(r"(?:helpers|min-t|min-depth|nisq)=(\d+)", pipeline)), default=None
    )


def _as_qasm(case, text, entry):
    """Also holds the QIR to its target, and to what it should record."""
    transcript, problem = Transcript(text, None if entry["layout"] else case.host), case.problem
    gates = case.options.get("gates") or ""
    lacking = {"swap", "ccx", "mresetz", "cx"} if gates == "quantinuum" else set()
    for gate in re.findall(r"no-(\w+)", gates):
        lacking |= {gate, f"{gate}__adj", "cnot" * (gate == "cx")}
    assert not lacking & transcript.called, f"it calls {lacking & transcript.called}"
    if problem.is_gates and (problem.outputs or problem.is_program):
        assert transcript.recorded == list(range(problem.outputs)), "it records other results"
    elif case.options.get("profile"):
        ports = range(len({qubit for port in entry["ports"] for qubit in port["qubits"]}))
        ends = entry["layout"]["final"] if entry["layout"] else ports
        assert transcript.recorded == [ends[k] for k in ports], "it records other qubits"
    return transcript.qasm


def _entry(case, result):
    """That of the circuit which was written. Of a program, the report lists only the parts."""
    entries, host = result.report["functions"], case.host
    errors = (entry["rotation_error"] or {"bound": 0} for entry in entries)
    bound = sum(error["bound"] for error in errors)
    promised = sum(map(float, re.findall(r"rotations\{error=([\d.]+)", case.pipeline)))
    assert bound <= promised + 1e-9 or not promised, f"the error may be {bound}"
    entry = next(iter(entries), {"layout": None}) | {"rotation_error": {"bound": bound}}
    if case.problem.is_program and not entry["layout"]:
        return entry | {"ports": [{"qubits": range(case.problem.inputs)}]}
    if host and (layout := entry["layout"]):
        ends = {end: [layout[end][place] for place in host.places] for end in ("initial", "final")}
        return entry | {"ports": [{"qubits": host.places}], "layout": layout | ends}
    return entry


def _written(case, result):
    text, entry = result.to_bytes(case.format).decode(), _entry(case, result)
    written = Written(_as_qasm(case, text, entry) if case.format == "ll" else text, entry)
    has_own_gates = case.problem.is_program or (case.host and case.host.has_gates)
    if (entry["layout"] or not has_own_gates) and not case.written_as:
        written.assert_costs()
    return written


def judge(case, result):
    """Raises AssertionError if the output is wrong."""
    options, problem, draw = case.options, case.problem, random.Random(case.pipeline)
    written, budget = _written(case, result), _budget(case.pipeline)
    if case.host and written.entry["layout"]:  # where all qubits of the program count as ports
        budget = _budget(case.pipeline.partition("route")[0])
        budget = None if budget is None else budget + case.host.qubits - written.width
    if problem.is_program and case.saved_after:  # as do the helpers that it took before
        budget = _budget(case.saved_after)
    assert budget is None or written.helpers <= budget, f"{written.helpers} helpers, over budget"
    if problem.is_gates:
        return written.assert_equals(problem, draw)
    assert written.program.is_unitary or not options["unitary"], "it measures"
    code = written.entry["encoding"] or {}
    if problem.reading and not re.search("reading=|^qrom", case.pipeline):
        assert code["reading"] == problem.reading
    if code and re.match("qrom|state-prep", case.pipeline):  # which take don't-cares as 0
        problem = problem._replace(free=lambda x: 0)
    if "reading" in code and problem.is_loose:
        raise NotJudgedError("an earlier pass may have settled which state it is")
    form = "in-place" if re.search("tbs|embed", case.pipeline) else options["oracle"] or "xor"
    return written.assert_meets(problem, form, options["controls"], options["adjoint"], draw)


def _refusal(error):
    return Finding("refused", re.sub(r"\b\d+([,.]\d+)*", "N", error.message))


def examine(case, folder):
    """Any exception is a fault."""
    try:
        result = case.compile(folder)
        result.to_bytes(case.format)  # a format may refuse it too
    except (qpipe.CompileError, qpipe.UsageError, qpipe.UndecidedError) as error:
        return _refusal(error)
    try:
        judge(case, result)
    except NotJudgedError as error:
        return Finding("not judged", str(error))
    return Finding("right", passes=tuple(step["name"] for step in result.report["passes"]))


def examine_broken(case, folder, kind, seed):
    """With a pass that goes wrong, the check must stop whatever the judge finds wrong."""

    def compile_(check):
        with broken(kind, lambda body: damaged(body, random.Random(seed))):
            return case._replace(options=case.options | {"check": check}).compile(folder)

    try:
        judge(case, compile_("off"))
    except (qpipe.QpipeError, NotJudgedError):
        return Finding("not judged", "the damage left nothing to judge")
    except AssertionError:
        pass
    else:
        return Finding("not judged", "the damage did no harm")
    try:
        verdict = compile_("auto").verification
    except qpipe.InternalError as error:
        assert "is wrong, so nothing was written" in error.message, error
        return Finding("caught", passes=(kind.name,))
    except (qpipe.UndecidedError, qpipe.CompileError) as error:
        return _refusal(error)
    raise AssertionError(f"with {kind.name} broken, the check calls a wrong circuit {verdict}")


def examine_any_broken(case, folder):
    case = case._replace(saved_after="")
    found = examine(case._replace(options=case.options | {"check": "off"}), folder)
    if not found.passes:
        return found._replace(status="not judged", reason="it ran no pass to the end")
    draw = random.Random(case.problem.text)
    return examine_broken(case, folder, PASSES.find(draw.choice(found.passes)), draw.random())
