"""Q# programs whose empty operations are filled, run on qdk's simulator and on qirrunner."""

import io
import sys
from collections import Counter

import pytest

import qpipe
from qpipe import UInt
from support.judges import run_on_qdk, run_qir, validate_for_qir_qis
from support.outside import EXAMPLES

PAPER = """
namespace Operations.Classical {
    internal function Majority3(a : Bool, b : Bool, c : Bool) : Bool {
        return (a or b) and (a or c) and (b or c);  // operation Decoy() : Unit { "
    }
}
namespace Operations {
    operation Majority3(
        inputs : (Qubit, Qubit, Qubit),
        output : Qubit
    ) : Unit {}

    @EntryPoint()
    operation Program() : Result[] {
        use (a, b, c, y) = (Qubit(), Qubit(), Qubit(), Qubit());
        ApplyToEach(H, [a, b, c]);
        Majority3((a, b, c), y);
        MResetEachZ([a, b, c, y])
    }
}
"""


def test_a_pair_by_namespace():
    program = qpipe.compile_qsharp(PAPER, profile="base").to_bytes()
    assert b'"base_profile"' in program
    validate_for_qir_qis(program)
    shots = run_on_qdk(program, shots=60)
    assert len({*map(tuple, shots)}) == 8
    assert all(y == (a + b + c > 1) for a, b, c, y in shots)


def test_the_one_intrinsic_takes_the_one_spare_function():
    path = EXAMPLES / "qsharp/search.qs"
    result = qpipe.compile_qsharp(path, params={"x.bits": 3})
    named = qpipe.compile_qsharp(path, bind={"Mark": "IsSeven"}, params={"x.bits": 3})
    assert named.to_bytes() == result.to_bytes()
    validate_for_qir_qis(result.to_bytes())
    assert run_on_qdk(result.to_bytes()) == [[1, 1, 1, 1]]


def test_the_grover_example_from_standard_input(cli, monkeypatch):
    source = io.BytesIO((EXAMPLES / "qsharp/grover.qs").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(source))
    shots = Counter(map(tuple, run_qir(cli("-").out, shots=20)))
    assert shots[1, 1, 1, 0] > 15


FUNCTORS = """
function Twice(k : Int) : Int { 2 * k }
function Affine(k : Int, x : Int) : Int { Twice(k) * x + x + 1 }
operation Load(k : Int, x : Qubit[], y : Qubit[]) : Unit is Adj + Ctl {}
@EntryPoint(Adaptive)
operation Run() : Result[] {
    use (c, x, y, z) = (Qubit[2], Qubit[2], Qubit[3], Qubit[3]);
    ApplyToEach(H, c + x);
    within { Controlled Load(c, (1, x, y)); } apply { for k in 0..2 { CNOT(y[k], z[k]); } }
    within { Load(2, x[1...], y); } apply { CNOT(y[2], z[0]); }
    MResetEachZ(c + x + y + z)
}
"""


def test_arrays_constants_and_functors():
    result = qpipe.compile_qsharp(FUNCTORS, oracle="clean")  # Affine is the one spare function
    names = [function["name"] for function in result.report["functions"]]
    assert names == ["Load.ctl2", "Load.ctl2.adj", "Load", "Load.adj"]
    shots = run_qir(result.to_bytes(), shots=40)
    assert any(shot[:2] == [1, 1] for shot in shots)
    for c0, c1, x0, x1, *rest in shots:
        z = c0 * c1 * (3 * (x0 + 2 * x1) + 1) % 8 ^ (5 * x1 + 1) >> 2
        assert rest == [0, 0, 0, z & 1, z >> 1 & 1, z >> 2]


def test_a_python_function_as_a_controlled_phase():
    def is_not_two(x: UInt[2]) -> bool:
        return x != 2

    source = """
        operation Mark(x : Qubit[]) : Unit is Ctl {}
        operation Main() : Result[] {
            use (c, x) = (Qubit(), Qubit[2]);
            ApplyToEach(H, [c] + x);
            Controlled Mark([c], x);
            H(c);
            MResetEachZ([c] + x)
        }"""
    result = qpipe.compile_qsharp(source, bind={"Mark": is_not_two}, oracle="phase")
    assert all(c == (x != [0, 1]) for c, *x in run_on_qdk(result.to_bytes(), shots=30))


def test_a_program_with_no_oracle():
    source = """
        function Turns() : Int { 4 }
        operation Main() : Result {
            use q = Qubit();
            within { H(q); } apply { for _ in 1..Turns() { T(q); } }
            M(q)
        }"""
    assert run_on_qdk(qpipe.compile_qsharp(source).to_bytes()) == [[1]]
    program = qpipe.compile_qsharp(source, "t-opt").to_bytes()
    assert b"call void @__quantum__qis__t__body" not in program
    assert run_on_qdk(program, shots=5) == [[1]] * 5


OPEN = "operation O(x : Qubit[]) : Unit { body intrinsic; }\n"
NOT = "function F(a : Bool) : Bool { not a }\n"
MAIN = "operation Main() : Unit { use q = Qubit[3]; O(q); }\n"


@pytest.mark.parametrize(
    ("source", "options", "complaint"),
    [
        (OPEN + MAIN, {}, "<qs>:1: error: the operation O has no classical function"),
        (OPEN + NOT + NOT.replace("F", "G") + MAIN, {}, "the file has F, G"),
        (OPEN + NOT + MAIN, {"bind": {"P": "F"}}, "there is no empty operation 'P'"),
        (OPEN + NOT + MAIN.replace("O(q)", "O(r)"), {}, "<qs>:3:47: error: qdk cannot"),
        (OPEN + NOT + MAIN.replace("O(q)", "O([])"), {}, "called on an empty array"),
        (OPEN + NOT + MAIN.replace("()", "(n : Int)", 1), {}, "must take no arguments"),
        (OPEN.replace("[]", "[][]") + NOT + MAIN, {}, "that hold qubits"),
        (f"{OPEN}{NOT}@EntryPoint(Base) {MAIN}", {"profile": "adaptive"}, "asks for the profile"),
        (42, {}, "must be text or a path"),
    ],
)
def test_refusals(source, options, complaint):
    with pytest.raises(qpipe.QpipeError, match=complaint):
        qpipe.compile_qsharp(source, **options)
