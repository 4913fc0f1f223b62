"""Random functions with branches, against their native run, at every budget that is accepted."""

import pytest

import qpipe
from qpipe.ir import logic
from support.generators import BooleanProgram
from support.judges import assert_oracle, referee


def compiled_at_each_budget(path, tail, **options):
    widest = qpipe.compile(path, f"xag-opt,{tail}", function="f", **options).costs.helpers
    for budget in range(widest, -1, -1):
        pipeline = f"xag-opt,pebble{{helpers={budget},effort=5000}},{tail}"
        try:
            result = qpipe.compile(path, pipeline, function="f", **options)
        except qpipe.CompileError as error:
            assert budget < widest
            assert "found no schedule" in str(error)
            continue
        assert result.costs.helpers <= budget
        assert result.verification == "proved"
        yield result


@pytest.mark.parametrize("seed", range(36))
@pytest.mark.parametrize("pipeline", ["", "reg2mem", "xag-opt"])
def test_logic_equals_the_native_run(seed, pipeline, file):
    program = BooleanProgram(seed, inputs=6, outputs=3, blocks=10)
    result = qpipe.compile(file("f.ll", program.text), pipeline, function="f", emit="bristol")
    assert logic.evaluate(result.module.functions[0].body, range(64)) == program.table()


@pytest.mark.parametrize("seed", range(12))
def test_referee_accepts_every_budget(seed, file, tmp_path):
    program = BooleanProgram(seed, inputs=7, outputs=2, blocks=9)
    tail = ["clifford-t", "lower-qir", "t-depth,clifford-t"][seed % 3]
    spec = "--inputs", 7, "--outputs", 2, "--expr", f"{program.table()}[x]"
    for result in compiled_at_each_budget(file("f.ll", program.text), tail, unitary=seed % 4 == 3):
        result.write(tmp_path / "f.qasm")
        counted = referee(tmp_path / "f.qasm", *spec)
        names = {"t_count": "t"} | {n: n for n in ("qubits", "t_depth", "cnot", "toffoli", "gates")}
        assert {n: getattr(result.costs, n) for n in names} == {n: counted[names[n]] for n in names}


@pytest.mark.parametrize("seed", range(6))
def test_qiskit_accepts_every_budget(seed, file):
    program = BooleanProgram(100 + seed, inputs=4, outputs=2)
    for result in compiled_at_each_budget(file("f.ll", program.text), "clifford-t"):
        assert_oracle(result.to_bytes("qasm2" if seed % 2 else "qasm"), program.table(), 2)
