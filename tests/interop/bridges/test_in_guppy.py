"""Guppy functions on Selene. scripts/check_bridges.py installs both and runs this."""

import math

import pytest

from support import bridges
from support.bridges import CASES, SHOTS, TOLERANCE, experiment, imported, value_of

guppylang = pytest.importorskip("guppylang")

IMPORTS = """
from guppylang import guppy
from guppylang.std.angles import angle
from guppylang.std.builtins import array, output
from guppylang.std.quantum import collect_measurements, measure_array, qubit, rx, ry, rz, x
"""


def run(folder, result, widths, lines, shots, head="oracle = result.to_guppy()"):
    """The values of the registers r0, r1 and so on after the lines."""
    body = [f"r{r} = array(qubit() for _ in range({width}))" for r, width in enumerate(widths)]
    body += lines
    body += [f'output("r", collect_measurements(measure_array(r{r})))' for r in range(len(widths))]
    head = head, IMPORTS, "@guppy", "def main() -> None:"
    main = imported(folder, result, *head, *(f"    {line}" for line in body)).main
    emulator = main.emulator(n_qubits=sum(widths) + result.costs.helpers)
    found = emulator.with_seed(1).with_shots(shots).run().collated_shots()
    return [value_of(bit for bits in shot["r"] for bit in bits) for shot in found]


@pytest.mark.parametrize("name", CASES)
def test_on_a_superposition(name, tmp_path):
    result, widths, before, after, _ = own = experiment(name)
    before, after = (
        [f"{g}(r{r}[{k}], angle({a / math.pi}))" for g, a, r, k in turns]
        for turns in (before, after)
    )
    call = f"oracle({', '.join(f'r{r}' for r in range(len(widths)))})"
    assert own.distance(run(tmp_path, result, widths, [*before, call, *after], SHOTS)) < TOLERANCE


def test_written_source_with_awkward_names_called_twice(tmp_path):
    result, call = bridges.awkward(), "reset(r0, r1, r2, r3, r4, r{})"
    lines = [*(f"x(r{r}[0])" for r in range(5)), call.format(5), call.format(6)]
    source = result.to_bytes("guppy").decode()
    assert set(run(tmp_path, result, [1] * 7, lines, 20, source)) == {127}


def test_a_circuit_gives_its_bits(tmp_path):
    lines = ["bits = oracle(r0)", *(f"if bits[{k}]: x(r1[{k}])" for k in range(4))]
    found = run(tmp_path, bridges.circuit(bridges.RESULTS), [2, 4], lines, 5)
    assert {value >> 2 for value in found} == {0b0101}


def test_an_array_of_another_size_is_refused(tmp_path):
    from guppylang_internals.error import GuppyError

    with pytest.raises(GuppyError):
        run(tmp_path, experiment("phase").result, [5], ["oracle(r0)"], 1)


def test_the_guide(tmp_path):
    bridges.run_the_guide("Guppy", tmp_path)
