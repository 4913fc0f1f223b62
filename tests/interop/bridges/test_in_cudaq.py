"""Kernels on CUDA-Q's own simulator. scripts/check_bridges.py installs it and runs this."""

import pytest

from support import bridges
from support.bridges import CASES, SHOTS, TOLERANCE, experiment, imported

cudaq = pytest.importorskip("cudaq")
cudaq.set_target("qpp-cpu")


def program(folder, result, widths, lines, head="oracle = result.to_cudaq()"):
    """Its kernel gives the value of the registers r0, r1 and so on after the lines."""
    qubits = [f"r{r}[{k}]" for r, width in enumerate(widths) for k in range(width)]
    body = [f"r{r} = cudaq.qvector({width})" for r, width in enumerate(widths)]
    body += [*lines, "value = 0"]
    body += [f"if mz({qubit}): value += {1 << k}" for k, qubit in enumerate(qubits)]
    body = [f"    {line}" for line in [*body, "return value"]]
    head = "import cudaq", head, "@cudaq.kernel", "def main() -> int:"
    cudaq.set_random_seed(1)
    return imported(folder, result, *head, *body).main


@pytest.mark.parametrize("name", CASES)
def test_on_a_superposition(name, tmp_path):
    result, widths, before, after, _ = own = experiment(name)
    before, after = ([f"{g}({a}, r{r}[{k}])" for g, a, r, k in turns] for turns in (before, after))
    call = f"oracle({', '.join(f'r{r}' for r in range(len(widths)))})"
    main = program(tmp_path, result, widths, [*before, call, *after])
    assert own.distance(cudaq.run(main, shots_count=SHOTS)) < TOLERANCE


def test_written_source_with_awkward_names_called_twice(tmp_path):
    result, call = bridges.awkward(), "reset_(r0, r1, r2, r3, r4, r{})"
    lines = [*(f"x(r{r})" for r in range(5)), call.format(5), call.format(6)]
    main = program(tmp_path, result, [1] * 7, lines, result.to_bytes("cudaq").decode())
    assert set(cudaq.run(main, shots_count=20)) == {127}


def test_a_circuit_gives_its_bits(tmp_path):
    lines = ["bits = oracle(r0)", *(f"if bits[{k}]: x(r1[{k}])" for k in range(4))]
    main = program(tmp_path, bridges.circuit(bridges.RESULTS), [2, 4], lines)
    assert {value >> 2 for value in cudaq.run(main, shots_count=5)} == {0b0101}


def test_the_global_phase_under_a_control(tmp_path):
    lines = ["h(r0)", "cudaq.control(oracle, r0[0], r1)", "h(r0)"]
    main = program(tmp_path, bridges.with_a_global_phase(), [1, 4], lines)
    assert set(cudaq.run(main, shots_count=50)) == {1}


def test_the_guide(tmp_path):
    bridges.run_the_guide("CUDA-Q", tmp_path)
