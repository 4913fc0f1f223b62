"""The examples that solve something give the answers that classical search does."""

import ctypes
import itertools
import re
import runpy
import subprocess

import pytest
from pysat.formula import CNF
from pysat.solvers import Solver

from support.outside import EXAMPLES, tool
from support.thorough import thorough


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs an example as a script, and gives what it printed."""

    def run(name, *arguments):
        monkeypatch.syspath_prepend((EXAMPLES / name).parent)
        monkeypatch.setattr("sys.argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def numbers(text):
    return [int(word) for word in re.findall(r"-?\d+", text)]


def test_a_model_of_a_dimacs_file(run):
    with Solver(bootstrap_with=CNF(str(EXAMPLES / "grover/party.cnf"))) as solver:
        (model,) = solver.enum_models()
    assert numbers(run("grover/satisfy.py").replace("~x", "-")) == model


def test_a_formula_with_no_model(run, file):
    with pytest.raises(SystemExit, match="found no model"):
        run("grover/satisfy.py", file("no.cnf", "p cnf 2 3\n1 2 0\n-1 0\n-2 0\n"))


def test_the_colours_of_zed_city(run):
    is_proper = runpy.run_path(str(EXAMPLES / "python/zed_city.py"))["plain"]
    *colourings, (percent,) = map(numbers, run("grover/colouring.py").splitlines())
    proper = [list(each) for each in itertools.product(range(4), repeat=7) if is_proper(*each)]
    assert sorted(colourings) == proper
    assert percent > 95


def test_the_preimages_of_a_hash_in_c(run, tmp_path):
    library, source = tmp_path / "toy_hash.so", EXAMPLES / "grover/toy_hash.c"
    subprocess.run([tool("clang"), "-shared", "-fPIC", source, "-o", library], check=True)
    native = ctypes.CDLL(str(library)).toy_hash
    native.restype = ctypes.c_uint8
    *messages, percent = numbers(run("grover/preimage.py", 17))
    assert messages == [message for message in range(256) if native(message) == 17]
    assert percent > 95


def test_an_order_modulo_15(run):
    _, order, _, _, *factors = numbers(run("shor/order_finding.py", 7))
    assert order == next(k for k in range(1, 15) if pow(7, k, 15) == 1)
    assert sorted(factors) == [3, 5]


def test_every_example_is_in_the_index():
    index = (EXAMPLES / "README.md").read_text()
    for folder in EXAMPLES.iterdir():
        assert folder.is_file() or f"]({folder.name}" in index


def test_the_factors_of_21(run):
    assert sorted(numbers(run("shor/factoring.py", 21))[-2:]) == [3, 7]


@pytest.mark.parametrize("key", [11, thorough(6)])
def test_a_private_key(run, key):
    assert numbers(run("shor/logarithm.py", key))[-1] == key


def decimals(text):
    return [float(word) for word in re.findall(r"\d+\.\d+", text)]


def test_the_price_of_an_option(run):
    estimated, exact = decimals(run("reals/option.py"))
    assert exact == pytest.approx(8.85, abs=0.01) and estimated == pytest.approx(exact, abs=0.1)


def test_a_wave_packet_in_a_potential(run):
    start, moved, exact, gap = decimals(run("reals/trotter.py"))
    assert abs(moved - exact) < abs(start - exact) / 10 and gap < 0.05
