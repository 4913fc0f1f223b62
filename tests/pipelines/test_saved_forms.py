"""An oracle that is saved and read again keeps its form, whatever is asked of it next."""

import random
import re

import pytest
from qdk import qsharp

import qpipe
from qpipe import UInt
from qpipe.ir.module import Form
from qpipe.passes import LowerQir
from support import problems
from support.cases import PLAIN, Case
from support.hunt import judge
from support.judges import run_qir
from support.sabotage import broken

COUNTER = """
namespace D.Classical { function Inc(x : Int) : Int { x + 1 } }
namespace D {
    operation Inc(x : Qubit[]) : Unit is Adj + Ctl {}
    @EntryPoint() operation Main() : Result[] {
        use q = Qubit[3];
        Inc(q); Inc(q); Inc(q); Adjoint Inc(q);
        MResetEachZ(q)
    }
}
"""


def inc(x: UInt[3]) -> UInt[3]:
    return x + 1


@pytest.fixture
def saved(tmp_path):
    def save(source, pipeline, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.qp"
        qpipe.compile(source, pipeline, emit="qp", **options).write(path)
        return path

    return save


def form_of(source, **flags):
    return qpipe.read(source, **flags).functions[0].form


def test_a_flag_changes_only_its_own_part_of_the_form(saved, file):
    phase, controlled = saved("expr:a & b", "", oracle="phase"), saved("expr:a & b", "", controls=2)
    assert form_of(phase, controls=1) == Form("phase", 1)
    assert form_of(controlled, adjoint=True) == Form("xor", 2, True)
    assert form_of(controlled, oracle="clean") == Form("clean", 2)
    real = file("f.real", ".version 2.0\n.numvars 2\n.variables a b\n.begin\nt2 a b\n.end\n")
    assert form_of(real, controls=1) == Form("in-place", 1)


@pytest.mark.parametrize("pipeline", ["pebble", "default"])
def test_the_functors_of_a_saved_adjoint(pipeline, saved):
    path = saved(inc, pipeline, oracle="in-place", adjoint=True)
    qsharp.init()
    qsharp.eval(qpipe.compile(path, "", emit="qs").to_bytes().decode())
    calls = "inc(x)", "Adjoint inc(x)", "Controlled inc([c], x)", "Controlled Adjoint inc([c], x)"
    start = "use (c, x) = (Qubit(), Qubit[3]); X(c); X(x[2]);"
    ends = [qsharp.eval(f"{{ {start} {call}; Reset(c); MeasureInteger(x) }}") for call in calls]
    assert ends == [3, 5, 3, 5]


@pytest.mark.parametrize("pipeline", ["pebble", "default"])
def test_an_adjoint_is_not_taken_for_the_table_of_its_inverse(pipeline, saved, file):
    def table(step):
        rows = [f"{x:03b}"[::-1] + " " + f"{(x + step) % 8:03b}"[::-1] for x in range(7)]
        return file(f"{step}.pla", "\n".join([".i 3", ".o 3", ".type fr", *rows, ".e"]))

    path = saved(inc, pipeline, oracle="in-place", adjoint=True)
    assert qpipe.check(table(1), path).status == "proved"
    assert qpipe.check(table(7), path).status in ("different", "unknown")


def test_the_oracles_of_a_saved_program_keep_their_direction(saved, file, cli):
    path = saved(file("counter.qs", COUNTER), "xag-opt", oracle="in-place")
    assert run_qir(qpipe.compile(path, oracle="in-place").to_bytes()) == [[0, 1, 0]]
    assert re.findall(r"RESULT\t(\d)", cli("run", path).out) == ["0", "1", "0"]
    only_adjoint = file("back.qs", COUNTER.replace("Inc(q); Inc(q); Inc(q); ", ""))
    for program in (path, saved(only_adjoint, "xag-opt", oracle="in-place")):
        with pytest.raises(qpipe.UsageError, match="does not fit the operation"):
            qpipe.compile(program, adjoint=True)
    with pytest.raises(qpipe.CompileError, match="--bind cannot fill a program that was saved"):
        qpipe.compile(path, bind={"Inc": "expr:a"})
    assert qpipe.compile(path, function="Inc").module.host is None


@pytest.mark.parametrize(
    "pipelines", [("xag-opt", "xag-opt"), ("xag-opt", "pebble"), ("pebble",) * 2]
)
def test_check_tells_an_oracle_from_its_inverse(pipelines, saved):
    def verdict(function):
        forward, backward = (
            saved(function, pipeline, oracle="in-place", adjoint=adjoint)
            for pipeline, adjoint in zip(pipelines, (False, True), strict=True)
        )
        return qpipe.check(forward, backward).status

    def negate(x: UInt[3]) -> UInt[3]:
        return -x

    assert (verdict(inc), verdict(negate)) == ("different", "proved")


def test_a_dont_care_does_not_hide_an_adjoint(saved, file):
    table = file("f.pla", ".i 2\n.o 2\n.type fr\n00 10\n10 01\n01 11\n")
    sides = (saved(table, "", oracle="in-place", adjoint=adjoint) for adjoint in (False, True))
    assert qpipe.check(*sides).status == "unknown"


def test_a_clean_oracle_does_not_tell_what_an_adjoint_accepts(saved):
    forward = saved("tt:0x8", "pebble", oracle="clean")
    backward = saved("tt:0x7", "default", oracle="clean", adjoint=True)
    assert qpipe.check(forward, backward).status == "unknown"


def test_an_angle_qrom_is_not_called_different_from_its_data(saved, file):
    data = file("f.json", "[1, 2, 3, 5]")
    assert qpipe.check(data, saved(data, "qrom{encoding=angle}")).status == "unknown"


@pytest.mark.parametrize("later", ["default", "t-opt", "cnot-opt", "route"])
def test_a_saved_adjoint_that_measures_compiles_on(later, tmp_path):
    problem, options = problems.network(random.Random(2)), {"oracle": "clean", "adjoint": True}
    options |= {"function": None, "seed": 0, "check": "auto"}
    case = Case("adjoint", problem, f"default,{later}", PLAIN | options, "default")
    result = case.compile(tmp_path)
    assert (result.verification, b"measure" in result.to_bytes()) == ("proved", True)
    judge(case, result)


def test_a_fault_in_a_saved_adjoint_that_measures_is_stopped(saved):
    path = saved("tt:0x8", "default", oracle="clean", adjoint=True)
    without_repair = broken(LowerQir, lambda c: c.of(c.qubits, [g for g in c if not g.controls]))
    with without_repair, pytest.raises(qpipe.UndecidedError):
        qpipe.compile(path, "lower-qir")


@pytest.mark.parametrize("form", [{"adjoint": True}, {"controls": 1}])
def test_check_tells_the_forms_of_a_state_apart(form, saved, file):
    state = file("s.json", '{"weights": [1, 2, 3, 5]}')
    plain, other = saved(state, "default"), saved(state, "default", **form)
    assert (qpipe.check(plain, other).status, qpipe.check(state, other).status) == (
        "different",
        "proved",
    )


@pytest.mark.parametrize("pipeline", ["", "pebble"])
def test_a_function_of_two_bits_is_no_phase_oracle(pipeline, saved, file):
    assert (
        qpipe.check(saved("tt:0x6", pipeline, oracle="phase"), "tt:0x6,0x8").status == "different"
    )
    gates = file("f.qasm", qpipe.compile("tt:0x6", emit="qasm").to_bytes())
    with pytest.raises(qpipe.CompileError, match="needs a result of 1 bit"):
        qpipe.check(gates, "tt:0x6,0x8", oracle="phase")


def test_a_warning_says_that_saved_gates_have_no_sign(saved):
    result = qpipe.compile(saved("expr:~a", "esop,rev-opt", oracle="phase"), "")
    with pytest.warns(UserWarning, match="its global phase is left open"):
        result.to_qiskit()


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_functors_of_a_saved_sum_keep_its_sign(adjoint, saved):
    path = saved(inc, "min-t,inline", oracle="add", adjoint=adjoint)
    qsharp.init()
    qsharp.eval(qpipe.compile(path, "", emit="qs").to_bytes().decode())
    calls = "inc(x, y)", "Adjoint inc(x, y)", "Controlled inc([c], (x, y))"
    calls += ("Controlled Adjoint inc([c], (x, y))",)
    start = "use (c, x, y) = (Qubit(), Qubit[3], Qubit[3]); X(c); X(x[1]);"
    end = "ResetAll([c] + x); MeasureInteger(y)"
    ends = [qsharp.eval(f"{{ {start} {call}; {end} }}") for call in calls]
    assert ends == ([5, 3, 5, 3] if adjoint else [3, 5, 3, 5])


def test_no_function_is_read_off_the_saved_gates_of_an_angle(saved):
    path = saved(inc, "approx{total=0.5},min-t,inline", oracle="angle", gradient=4)
    assert b"Ctl" not in qpipe.compile(path, "", emit="qs").to_bytes()
