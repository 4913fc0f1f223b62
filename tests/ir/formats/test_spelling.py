"""Long circuits are spelled in bulk, and come out as they would gate by gate."""

import random
import re

import pytest

import qpipe
from qpipe.ir.formats import spelling
from qpipe.ir.formats.qir import writer
from qpipe.ir.formats.qir.outline import outline_of
from qpipe.ir.formats.qir.rules import violations
from support.generators import adder, module_of
from support.hosts import host

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[5] q;\nbit[2] c;\n'
STATEMENTS = (
    *("h {0};", "tdg {0};", "cx {0}, {1};", "ccx {0}, {1}, {2};", "cz {0}, {1};", "reset {0};"),
    *("rz(0.3) {0};", "swap {0}, {1};", "barrier {0}, {1};", "barrier;", "c[{3}] = measure {0};"),
    *("if (c[{3}]) x {0};", "if (c[{3}]) cz {0}, {1};", "if (!c[{3}]) h {0};", "U(1, 2, 3) {0};"),
    *("negctrl @ ctrl @ x {0}, {1}, {2};", "ctrl @ negctrl @ x {0}, {1}, {2};"),
)


def program(seed):
    draw, lines = random.Random(seed), []
    for statement in draw.choices(STATEMENTS, k=150):
        qubits = (f"q[{k}]" for k in draw.sample(range(5), 3))
        lines.append(statement.format(*qubits, draw.randrange(2)))
    return HEAD + "c = measure q[0:1];\n" + "\n".join(lines)


def in_bulk(monkeypatch, chunk=7):
    monkeypatch.setattr(spelling, "_SHORT", 0)
    monkeypatch.setattr(spelling, "_CHUNK", chunk)


@pytest.mark.parametrize("chunk", [1, 7, 10_000])
@pytest.mark.parametrize("emit", ["qasm", "qasm2", "qs", "qp"])
def test_the_bytes_are_the_same(emit, chunk, file, monkeypatch):
    sources = [(file(f"{seed}.qasm", program(seed)), "") for seed in range(2)]
    sources += [(module_of(adder(6)), passes) for passes in ("pebble,t-depth", "default")]
    results = [qpipe.compile(*source, emit=emit, check="off") for source in sources]
    one_by_one = [result.to_bytes() for result in results]
    in_bulk(monkeypatch, chunk)
    assert [result.to_bytes() for result in results] == one_by_one


def test_a_host_gets_the_same_lines(file, monkeypatch):
    before = host("call void @Op($0, $1, $2, $3, $4)", f"declare void @Op({'ptr, ' * 4}ptr)")
    result = qpipe.compile(file("host.ll", before), bind={"Op": "expr:a & b | c & ~d"})
    one_by_one = result.to_bytes().splitlines()
    in_bulk(monkeypatch)
    parts = (
        ([line for line in lines if not line.startswith(b"declare")], sorted(lines))
        for lines in (one_by_one, result.to_bytes().splitlines())
    )
    assert next(parts) == next(parts)


def calls(text):
    return re.findall(r"call \S+ @__quantum__qis__(\w+)", text)


@pytest.mark.parametrize("typed_pointers", [False, True])
@pytest.mark.parametrize("profile", [None, "base", "adaptive"])
@pytest.mark.parametrize("is_oracle", [False, True])
def test_long_qir_is_valid_as_a_whole(is_oracle, profile, typed_pointers, file, monkeypatch):
    """The writer shows LLVM only a sample."""
    # A bit that is measured twice would be read back under other numbers.
    left_out = r".*(measure|reset|if).*\n?" if profile == "base" else r"c\[.\] = measure.*"
    text = re.sub(left_out, "", program(0)) + "\nbit last;\nlast = measure q[3];"
    source = (module_of(adder(5)),) if is_oracle else (file("in.qasm", text), "")
    result = qpipe.compile(*source, profile=profile, typed_pointers=typed_pointers, check="off")
    by_pyqir = result.to_bytes().decode()
    in_bulk(monkeypatch)
    monkeypatch.setattr(writer, "_MOST_VALIDATED", 1)
    long = result.to_bytes().decode()
    assert ("%qp." in long) == (profile != "base")
    assert not violations(outline_of("long.ll", long))
    assert calls(long) == calls(by_pyqir)
    first, second = (
        qpipe.compile(file(f"{k}.ll", each), "", emit="qasm", check="off").to_bytes()
        for k, each in enumerate((by_pyqir, long))
    )
    assert first == second
