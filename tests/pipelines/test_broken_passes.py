"""Each pass is made to go wrong, and the check has to stop it."""

import random
from dataclasses import dataclass, replace

import pytest

import qpipe
from qpipe.ir import cfg, word
from qpipe.passes import _BUILT_IN, Approx, Dialect, LowerWord, Pass, Reg2Mem, WordOpt, XagOpt
from qpipe.passes.word.approx.task import FUNCTIONS
from qpipe.pipelines.registry import PASSES
from support import problems
from support.cases import PLAIN, Case
from support.hunt import examine_broken
from support.sabotage import broken, damaged

SOURCES = {"cfg": problems.boolean_program, "word": problems.arithmetic}
SPECIAL = {
    "approx": (problems.real_function, "approx=0.1"),
    "mod-arith": (problems.residue, "mod-arith"),
    "state-prep": (problems.state, "state-prep"),
    "rotations": (problems.permutation, "rotations=1e-3"),
    "lower-table": (problems.partial_table, "lower-table"),
    "esop": (problems.partial_table, "esop"),
    "embed": (problems.partial_table, "embed"),
}
NEEDLE = """
define i1 @f(i32 %a, i32 %b) {
  %sum = add i32 %a, %b
  %hit = icmp eq i32 %sum, 1234567891
  ret i1 %hit
}
"""
SINE = """
import math
from qpipe import Fixed, UInt
def f(a: Fixed[5, 4], b: UInt[WIDTH]) -> tuple[Fixed[8, 6], UInt[3]]:
    return math.sin(a), b + 5
"""


@pytest.mark.parametrize("name", _BUILT_IN)
def test_the_check_stops_a_broken_pass(name, tmp_path, cli):
    kind = PASSES.find(name)
    usual = SOURCES.get(kind.dialects()[0].value, problems.permutation)
    make, pipeline = SPECIAL.get(name, (usual, name))
    for seed in range(40):
        problem = make(random.Random(seed))
        options = {"function": "f" if problem.dialect in SOURCES else None}
        case = Case(name, problem, pipeline, PLAIN | options)
        if (status := examine_broken(case, tmp_path, kind, seed).status) != "not judged":
            break
    assert status == "caught"
    with broken(kind, lambda body: damaged(body, random.Random(seed))):
        outcome = cli(*next(case.commands(case.save(tmp_path))), "-o", tmp_path / "out.qasm")
    assert outcome.status == 70
    assert not (tmp_path / "out.qasm").exists()


def is_found_wrong():
    return pytest.raises(qpipe.InternalError, match="is wrong, so nothing was written")


def with_each_instruction(program, change):
    procedures = {
        name: replace(own, blocks={at: tuple(map(change, b)) for at, b in own.blocks.items()})
        for name, own in program.procedures.items()
    }
    return replace(program, procedures=procedures)


def with_constant(old, new):
    def in_instruction(step):
        args = (a._replace(number=new) if a == cfg.Const(old, a.width) else a for a in step.args)
        return replace(step, args=tuple(args))

    def damage(body):
        if isinstance(body, word.Dataflow):
            ops = (
                op._replace(attribute=(new,)) if op[::3] == ("const", (old,)) else op
                for op in body.ops
            )
            return replace(body, ops=tuple(ops))
        return with_each_instruction(body, in_instruction)

    return damage


@pytest.mark.parametrize("kind", [Reg2Mem, LowerWord, WordOpt])
def test_a_fault_that_no_sample_shows_is_found(kind, file):
    source = file("f.ll", NEEDLE)
    assert qpipe.compile(source, kind.name).verification == "proved"
    with broken(kind, with_constant(1234567891, 1234567890)), is_found_wrong():
        qpipe.compile(source, kind.name)


def test_a_pass_on_blocks_may_change_what_is_undefined(file):
    text = """
    define i2 @f(i32 %a) {
      %rare = icmp eq i32 %a, 77777
      br i1 %rare, label %never, label %end
    never:
      unreachable
    end:
      %r = select i1 %rare, i2 2, i2 1
      ret i2 %r
    }
    """

    def returning(step):
        is_undefined = step.opcode == "unreachable"
        return cfg.Instruction("ret", None, (cfg.Const(3, 2),)) if is_undefined else step

    with broken(Reg2Mem, lambda body: with_each_instruction(body, returning)):
        assert qpipe.compile(file("f.ll", text), "reg2mem").verification == "sampled"


@pytest.mark.parametrize("kind", [WordOpt, Approx])
def test_approx_hides_no_fault(kind, file):
    source = file("f.py", SINE.replace("WIDTH", "3"))
    assert qpipe.compile(source, "word-opt,approx=0.05", function="f").verification == "proved"
    with broken(kind, with_constant(5, 4)), is_found_wrong():
        qpipe.compile(source, "word-opt,approx=0.05", function="f")


def test_what_came_before_approx_is_proved_only_if_all_inputs_were_run(file):
    source = file("f.py", SINE.replace("WIDTH", "20"))
    verdicts = (
        qpipe.compile(source, pipeline, function="f").verification
        for pipeline in ("approx=0.05", "word-opt,approx=0.05")
    )
    assert tuple(verdicts) == ("proved", "sampled")


def test_a_polynomial_beyond_its_bound_is_found(file, monkeypatch):
    monkeypatch.setitem(FUNCTIONS, "sin", lambda x: x)
    with pytest.raises(qpipe.InternalError, match="off by more than its bound"):
        qpipe.compile(file("f.py", SINE.replace("WIDTH", "3")), "approx=0.05", function="f")


@pytest.mark.parametrize(
    ("dialect", "array"),
    [(Dialect.LOGIC, "outputs"), (Dialect.TABLE, "marks"), (Dialect.REV, "controls")],
)
def test_a_pass_cannot_edit_the_reference(dialect, array):
    @dataclass(frozen=True, kw_only=True)
    class InPlace(Pass):
        """Writes into what it is given."""

        name = "in-place"
        consumes = dialect

        def run(self, function, context):
            getattr(function.body, array)[0] ^= 1
            return function

    first = ["esop"] if dialect == Dialect.TABLE else []
    with pytest.raises(qpipe.QpipeError, match="read-only"):
        qpipe.compile("expr:a & b", qpipe.Pipeline([*first, InPlace()]))


def test_a_verdict_is_not_kept_for_another_body():
    (right,) = qpipe.compile("expr:a & b").module.functions
    (wrong,) = qpipe.compile("expr:a | b").module.functions
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        qpipe.compile(qpipe.Module((right.with_body(wrong.body),)), "lower-qir")


@pytest.mark.parametrize("emit", ["qs", "qasm", "aag"])
def test_the_check_stops_a_pass_that_negates_the_function_of_a_phase_oracle(emit):
    negating = broken(XagOpt, lambda network: replace(network, outputs=network.outputs ^ 1))
    with negating, pytest.raises(qpipe.InternalError, match="is wrong, so nothing was written"):
        qpipe.compile("expr:a & b", "xag-opt", oracle="phase", emit=emit)
