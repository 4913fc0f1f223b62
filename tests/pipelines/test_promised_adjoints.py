"""An adjoint in place starts from the results of the inputs that keep the promises."""

from dataclasses import dataclass

import pytest

import qpipe
from qpipe import Mod
from qpipe.ir.circuit import Kind
from qpipe.ir.module import Dialect
from qpipe.passes import Pass

UNDONE = {"oracle": "in-place", "adjoint": True, "emit": "qp"}


def add(a: Mod[3], b: Mod[3]) -> tuple[Mod[3], Mod[3]]:
    return (a + b) % 3, a


@pytest.mark.parametrize("controls", [0, 1])
@pytest.mark.parametrize("last", ["cx-basis", "clifford-t", "rev-opt"])
def test_it_is_proved_after_inlining(last, controls):
    result = qpipe.compile(add, f"mod-arith,inline,{last}", controls=controls, **UNDONE)
    assert result.verification == "proved"


def test_it_is_proved_from_saved_gates(tmp_path):
    qpipe.compile(add, "mod-arith,inline", **UNDONE).write(path := tmp_path / "add.qp")
    assert qpipe.compile(path, "cx-basis", emit="qp").verification == "proved"


@pytest.mark.parametrize("lowering", ["cx-basis", "clifford-t"])
def test_a_pass_may_change_only_the_other_starts(lowering):
    def compiled(qubit):
        @dataclass(frozen=True, kw_only=True)
        class Negate(Pass):
            """Negates the starts in which this qubit and the first are 1."""

            name, consumes = "negate", Dialect.CT

            def run(self, function, context):
                builder = function.circuit.builder(function.circuit.qubits)
                builder.add(Kind.Z, qubit, [0])
                builder.extend(function.circuit)
                return function.with_body(builder.finish())

        return qpipe.compile(add, [f"mod-arith,{lowering},inline", Negate()], **UNDONE)

    assert compiled(1).verification == "proved"  # no sum is 3
    with pytest.raises(qpipe.InternalError, match="is wrong"):
        compiled(2)
