"""One random compile for each seed, judged from the text that it writes."""

import random
import re
from typing import NamedTuple

import qpipe
from qpipe.pipelines.registry import PASSES
from support import problems
from support.meanings import NotJudgedError, Written
from support.random_pipelines import random_pipeline
from support.sabotage import broken, damaged
from support.simulator import TooDenseError

CHECKED_SHARE = 0.3
SAVED_SHARE = 0.15
PLAIN = {"oracle": None, "controls": 0, "adjoint": False, "unitary": False, "emit": "qasm"}

_SLOW_ON_WIDE_INPUTS = "lhrs", "cbs", "cnot-opt", "route", "rev-opt"


class Case(NamedTuple):
    kind: str
    problem: problems.Problem
    pipeline: str
    options: dict
    saved_after: str = ""  # the start of the pipeline, if the rest goes on from a .qp file

    def save(self, folder):
        path = folder / self.problem.file
        path.write_text(self.problem.text)
        return path

    def _stages(self):
        """The pipeline and options of each compile."""
        if not self.saved_after:
            return [(self.pipeline, self.options)]
        rest = self.pipeline.removeprefix(self.saved_after).removeprefix(",")
        later = {name: self.options[name] for name in ("unitary", "seed", "emit", "check")}
        return [(self.saved_after, self.options | {"emit": "qp"}), (rest, later)]

    def compile(self, folder):
        path, result = self.save(folder), None
        for pipeline, options in self._stages():
            if result:
                result.write(path := folder / "saved.qp")
            result = qpipe.compile(path, pipeline, **options)
        return result

    def commands(self, path):
        """The arguments of the commands that do the same, of which each is piped into the next."""
        for pipeline, options in self._stages():
            words, path = [str(path), "-p", pipeline], "-"
            for name, value in options.items():
                words += [f"--{name}", str(value)][: 0 if not value else 1 if value is True else 2]
            yield words


class Finding(NamedTuple):
    status: str  # right, caught, refused or not judged
    reason: str = ""
    passes: tuple = ()


def _suits(problem, kind):
    """Other passes would mostly refuse it."""
    if problem.reading:
        return kind.name == "state-prep" or not {"logic", "table"} & _dialects(kind)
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


def case_of(seed):
    draw = random.Random(seed)
    (make,) = draw.choices(list(problems.SHARES), list(problems.SHARES.values()))
    problem = make(draw)
    steps = random_pipeline(draw, problem.dialect, lambda kind: _chance(problem, kind))
    pipeline = ",".join(filter(None, [problem.prefix, *steps]))
    options = {
        "function": "f" if problem.dialect in ("cfg", "word") else None,
        "unitary": draw.random() < 0.25,
        "seed": draw.choice([0, draw.getrandbits(16)]),
        "emit": draw.choice(["qasm", "qasm", "qasm2"]),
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
    saved = steps[: draw.randint(0, len(steps))] if draw.random() < SAVED_SHARE else []
    saved_after = ",".join(filter(None, [problem.prefix, *saved]))
    return Case(
        make.__name__.replace("_", " "), problem, pipeline, options, saved_after * bool(saved)
    )


def _budget(pipeline):
    return min(
        map(int, re.findall(r"(?:helpers|min-t|min-depth|nisq)=(\d+)", pipeline)), default=None
    )


def judge(case, result):
    """Raises AssertionError if the output is wrong."""
    options, problem, draw = case.options, case.problem, random.Random(case.pipeline)
    written = Written(result.to_bytes().decode(), result.report["functions"][0])
    written.assert_costs()
    budget = _budget(case.pipeline)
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
    except (qpipe.CompileError, qpipe.UsageError, qpipe.UndecidedError) as error:
        return _refusal(error)
    try:
        judge(case, result)
    except NotJudgedError as error:
        return Finding("not judged", str(error))
    except TooDenseError:
        return Finding("not judged", "the state grows too dense")
    return Finding("right", passes=tuple(step["name"] for step in result.report["passes"]))


def examine_broken(case, folder, kind, seed):
    """With a pass that goes wrong, the check must stop whatever the judge finds wrong."""

    def compile_(check):
        with broken(kind, lambda body: damaged(body, random.Random(seed))):
            return case._replace(options=case.options | {"check": check}).compile(folder)

    try:
        judge(case, compile_("off"))
    except (qpipe.QpipeError, NotJudgedError, TooDenseError):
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
