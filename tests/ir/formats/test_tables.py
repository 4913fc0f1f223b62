"""PLA files, decision diagrams and numeric data: what is read, written and refused."""

import io
import json
import random
import runpy
from dataclasses import dataclass

import numpy as np
import pytest

import qpipe
from qpipe.ir.table import Data
from qpipe.passes import Dialect, LowerTable, Pass
from support.compiled import Compiled
from support.judges import assert_oracle, referee, run_qir
from support.outside import EXAMPLES, REFERENCE, reference

PLAS = sorted(path.name for path in REFERENCE.glob("data/pla/*.pla")) or ["absent.pla"]
HEAD = ".i 2\n.o 1\n"


def rows_of(source, pipeline="tabulate=true"):
    """The outputs for each input, with - where they are free."""
    text = qpipe.compile(source, pipeline, emit="pla").to_bytes().decode()
    return [line.split()[1] for line in text.splitlines() if not line.startswith(".")]


def table_of(source):
    compiled = Compiled(source, "")
    cases = range(1 << compiled.function.input_bits)
    return qpipe.ir.logic.evaluate(compiled.function.body, cases)


@pytest.mark.parametrize(
    ("type_", "rows", "wanted"),
    [
        ("f", "1- 1\n01 -\n00 0", "0101"),
        ("fd", "1- 1\n-1 -\n00 0", "01-1"),
        ("fr", "10 1\n00 0\n01 -", "01--"),
        ("fdr", "10 1\n0- 0\n-1 -", "010-"),
        ("esop", "1- 1\n-1 1\n-- 1\n00 0", "1001"),
        ("fd", "12 4\n01 2\n00 ~", "01-1"),
    ],
)
def test_types_and_their_round_trips(type_, rows, wanted, file):
    path = file("f.pla", f"{HEAD}.type {type_}\n{rows}\n.e\n")
    assert "".join(rows_of(path)) == wanted
    for emit in ("pla", "qp"):
        again = file(f"again.{emit}", qpipe.compile(path, "", emit=emit).to_bytes())
        assert qpipe.read(again).functions[0].body == qpipe.read(path).functions[0].body


@pytest.mark.parametrize(
    "text",
    [
        ".i 3\n.o 2\n1 0- 1 0\n011|01\n",
        ".i 3\n.o 2\n10-\n10\n0 1\n1 0\n1 # the end\n.end\nanything",
        "10- 10\n011 01\n",
    ],
)
def test_cubes_split_by_blanks_or_lines(text, file):
    assert table_of(file("f.pla", text)) == [0, 1, 0, 0, 0, 1, 2, 0]


def test_names_are_kept(file):
    path = file("f.pla", ".i 3\n.o 1\n.ilb a[0] a[1] on\n.ob hit\n111 1\n")
    assert [(p.name, p.width) for p in qpipe.read(path).functions[0].inputs] == [
        ("a", 2),
        ("on", 1),
    ]
    assert b".ilb a[0] a[1] on\n.ob hit\n" in qpipe.compile(path, "", emit="pla").to_bytes()


@pytest.mark.parametrize("name", PLAS)
def test_public_tables_pass_the_referee(name, tmp_path):
    source = reference(f"data/pla/{name}")
    result = qpipe.compile(source, "pebble", emit="qasm")
    result.write(tmp_path / "f.qasm")
    assert result.verification == "proved"
    referee(tmp_path / "f.qasm", "--spec", source, "--samples", 8)


def test_logic_becomes_a_table_and_back():
    assert rows_of("expr:a & ~b", "") == ["0", "1", "0", "0"]
    result = qpipe.compile("expr:a & ~b", "tabulate,xag-opt,tabulate,default", emit="qasm")
    assert_oracle(result.to_bytes(), [0, 1, 0, 0], 1)


def test_dont_cares_save_ands(file):
    assert qpipe.compile(file("f.pla", HEAD + "11 1\n10 -\n")).costs.and_count == 0


@pytest.mark.parametrize("pipeline", ["min-t", "min-t=2", "min-depth=3", "nisq", "min-qubits"])
def test_named_pipelines_take_tables(pipeline, file):
    words = [random.Random(k).getrandbits(2) for k in range(16)]
    result = qpipe.compile(file("f.json", json.dumps(words)), pipeline, emit="qasm")
    assert_oracle(result.to_bytes(), words, 2)


def test_a_pass_that_ignores_a_row_is_caught(file):
    @dataclass(frozen=True, kw_only=True)
    class Careless(Pass):
        name, consumes, produces = "careless", Dialect.TABLE, Dialect.LOGIC

        def run(self, function, context):
            other = qpipe.read(file("g.pla", HEAD + "1- 1\n-1 1\n")).functions[0]
            return function.with_body(LowerTable().run(other, context).body)

    assert qpipe.compile(file("f.pla", HEAD + "1- 1\n01 -\n"), qpipe.Pipeline([Careless()]))
    with pytest.raises(qpipe.InternalError, match="x=2: y differs"):
        qpipe.compile(file("f.pla", HEAD + "1- 1\n00 -\n"), qpipe.Pipeline([Careless()]))


def test_check_heeds_dont_cares(file):
    loose = file("f.pla", HEAD + "11 1\n10 -\n")
    for formula, status in [
        ("a & b", "proved"),
        ("a & (b | ~b)", "proved"),
        ("a | b", "different"),
    ]:
        for other in (f"expr:{formula}", qpipe.compile(f"expr:{formula}")):
            assert qpipe.check(loose, other).status == qpipe.check(other, loose).status == status


@pytest.mark.parametrize("extension", ["dddmp", "json"])
def test_diagrams_that_cudd_writes(extension, tmp_path):
    cudd = pytest.importorskip("dd.cudd")
    diagrams, path = cudd.BDD(), tmp_path / f"f.{extension}"
    diagrams.declare("p", "q", "unused", "r")
    cudd.reorder(diagrams, {"r": 0, "unused": 1, "p": 2, "q": 3})
    diagrams.dump(str(path), [diagrams.add_expr(r"~((p /\ ~q) \/ (r /\ q))")])
    names = [port.name for port in qpipe.read(path).functions[0].inputs]
    assert names == (
        ["p", "q", "unused", "r"] if extension == "dddmp" else ["r", "unused", "p", "q"]
    )
    for x, value in enumerate(table_of(path)):
        p, q, r = (x >> names.index(name) & 1 for name in "pqr")
        assert value == (not (r if q else p))
    diagrams.dump(str(path), [diagrams.false])
    assert table_of(path) == [0] * 16


def saved(save, *arrays, **named):
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


WEIGHTS = Data((0, 2), (0.25, 0.75), "weights")
VECTOR = Data((0, 1), (1j, -1), "amplitudes")
WORDS = Data((0, 1, 2), (3, 16, -2))


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("d.csv", "value,weight\n2,0.75\n0,0.25\n", WEIGHTS),
        ("d.csv", "Dice\n\nProbability;Value\n0,25;0\n;\n0,75;2\n", WEIGHTS),
        ("d.csv", 'bits,prob\n"00","25%"\n10,3/4\n', WEIGHTS),
        ("d.tsv", "value\tweight\n0\t2.5e-1\n2.0\t.75\n".encode("utf-16"), WEIGHTS),
        ("d.csv", "value,weight,label\n-,(kg),-\n0,.25,a\n# no 1\n2,.75,b\n", WEIGHTS),
        ("d.csv", "# value weight\n0.0e+00 2.5e-01\n2.0e+00 7.5e-01\n", WEIGHTS),
        ("d.json", '{"weights": {"0": 0.25, "2": 0.75}}', WEIGHTS),
        ("d.json", '{"values": [0, 2], "weights": [0.25, 0.75]}', WEIGHTS),
        ("d.json", '[{"value": 0, "weight": 0.25}, {"weight": 0.75, "value": 2}]', WEIGHTS),
        ("d.npz", saved(np.savez, value=[0, 2], weight=[0.25, 0.75]), WEIGHTS),
        ("d.csv", "value,real,imag\n0,0,1\n1,-1,0\n", VECTOR),
        ("d.csv", "amplitude\n1i\n-1\n", VECTOR),
        ("d.json", '{"amplitudes": [[0, 1], [-1, 0]]}', VECTOR),
        ("d.npy", saved(np.save, np.array([1j, -1], dtype=np.complex64)), VECTOR),
        ("d.csv", "3\n0x10\n-2.0\n", WORDS),
        ("d.csv", "address,data\n0,3\n1,16\n2,-2\n", WORDS),
        ("d.json", "[3, 16, -2]", WORDS),
        ("d.npy", saved(np.save, np.array([3, 16, -2], dtype=">i2")), WORDS),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 8 else "",
)
def test_numeric_data(name, content, wanted, file):
    path = file(name, content)
    assert qpipe.read(path).functions[0].body == wanted
    again = file("again.qp", qpipe.compile(path, "", emit="qp").to_bytes())
    assert qpipe.read(again).functions == qpipe.read(path).functions


def test_words_as_bits(file):
    assert table_of(file("d.json", "[3, 16, -2]")) == [3, 16, 62, 0]
    sizes = {"fraction": 3, "bits": 6, "address_bits": 2}
    module = qpipe.read(file("d.json", "[0.3, -0.5]"), params=sizes)
    assert table_of(module) == [2, 60, 0, 0]


DIAGRAM = ".ver DDDMP-2.0\n.nnodes 2\n.nvars 1\n.nsuppvars 1\n.ids 0\n.permids 0\n.nroots 1\n"
DIAGRAM += ".rootids 2\n.nodes\n1 1 0 0\n"


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        (
            "f.pla",
            HEAD + ".type fr\n1- 1\n00 0\n-1 0\n",
            ":6: error: the row overlaps that on line 4",
        ),
        ("f.pla", HEAD + "11 1\n1 1\n00 1\n", ":4: error: the row has 2 symbols"),
        ("f.pla", HEAD + "111 1\n", ":3: error: the row has 4 symbols"),
        ("f.pla", HEAD + "11", ":3: error: the row has 2 symbols"),
        ("f.pla", HEAD + ".p 3\n11 1\n", ":3: error: .p promises 3 rows"),
        ("f.pla", HEAD + "1? 1\n", ":3: error: '?' cannot stand for input 2"),
        ("f.pla", HEAD + ".ilb a\n11 1\n", ":3: error: .ilb has 1 name, not 2"),
        ("f.pla", HEAD + ".type dr\n", ":3: error: 'dr' is not a known type"),
        ("f.pla", HEAD + "11 1\n.i 3\n", ":4: error: .i contradicts"),
        ("f.pla", ".i 9999999999\n.o 1\n", ":1: error: .i is above the limit"),
        ("f.pla", ".i 2\n11 1\n", ":2: error: .o is missing"),
        ("f.pla", ".mv 3 1 4 4\n", ":1: error: .mv is for variables that are not binary"),
        ("d.csv", "value,weight\n0,1\n1,-2\n", ":3: error: the weight -2 is negative"),
        ("d.csv", "value,weight\n0,0\n1,0\n", "all weights are zero"),
        ("d.csv", "value,weight\n0,1\n0,2\n", ":3: error: 0 is listed again, after line 2"),
        ("d.csv", "value,weight\n0,nan\n", ":2: error: nan is not a finite number"),
        ("d.csv", "value,weight\n0,x\n1,1\n", ":2: error: expected a number, not 'x'"),
        ("d.csv", "value,weight\n-1,1\n", ":2: error: -1 cannot be an address"),
        ("d.csv", "value,weight\n0,1\n1,\n", ":3: error: the cell in column 'weight' is empty"),
        ("d.csv", "value;weight;\n;1;\n1;2;\n", ":2: error: the cell in column 'value' is empty"),
        ("d.csv", "0,\n1,2\n", ":1: error: the cell in column 2 is empty"),
        ("d.csv", "value,weight\n0,1\n1\n", ":3: error: the row has 1 cell"),
        ("d.csv", 'value,weight\n0,"1,250"\n', "decimals or thousands"),
        ("d.csv", "weight\n0,25\n1,5\n", "the commas mark decimals"),
        ("d.csv", "address;data\n0;1.600\n", "decimals or thousands"),
        ("d.csv", "address,data\n#REF!,1\n1,2\n", ":2: error: expected a number, not '#REF!'"),
        ("d.csv", "0,1,2\n", "cannot tell what the 3 columns"),
        ("d.csv", "value,weight\n", "no rows of numbers"),
        ("d.csv", "0.5\n0.25\n", "--param fraction=N"),
        ("d.json", '{"weights": [1, -1]}', "entry 1: the weight -1 is negative"),
        ("d.json", '{"0": 1, "0": 2}', "0 is listed again"),
        ("d.json", "[[0, 1], [1, 0]]", "cannot tell which numbers"),
        ("d.json", "[1,\n2", ":2: error: this is not valid JSON"),
        ("d.npy", saved(np.save, np.ones(9))[:-3], "NumPy cannot read"),
        ("d.npy", saved(np.save, np.array([{}])), "no plain arrays"),
        ("d.npy", saved(np.save, np.uint32([0x7FA00000]).view("f4")), "nan is not a finite"),
        ("d.npy", saved(np.save, np.ones((2, 2))), "shape (2, 2)"),
        ("f.dddmp", DIAGRAM + "2 0 1 -1\n", "stops before its .end"),
        ("f.dddmp", DIAGRAM + "2 0 1 -2\n.end", ":11: error: node 2 lies on a cycle"),
        ("f.dddmp", DIAGRAM + "2 0 1 5\n.end", ":11: error: there is no node 5"),
        ("f.dddmp", DIAGRAM + "2 1 1 -1\n.end", "a variable that does not exist"),
        ("f.dddmp", DIAGRAM + ".end", ":2: error: .nnodes promises 2 nodes"),
        ("f.dddmp", ".ver DDDMP-2.0\n.mode B\n", "in binary mode"),
        ("f.json", '{"level_of_var": {"a": 0}, "roots": [2], "2": [0]}', "its level and two edges"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_tables(name, content, complaint, cli, file):
    outcome = cli(file(name, content))
    assert (outcome.status, complaint in outcome.err) == (1, True), outcome.err


def test_a_table_too_large_to_expand(cli):
    outcome = cli(
        "-p", "tabulate", "expr:" + " & ".join(f"x{k}" for k in range(40)), "--emit", "pla"
    )
    assert (outcome.status, "the limit is 22 inputs" in outcome.err) == (1, True)


def test_the_search_in_a_deck_of_cards(tmp_path, capsys):
    example = runpy.run_path(str(EXAMPLES / "cards/search.py"))
    for name, cards in (("ten_of_diamonds", 1), ("clubs", 16)):
        theory = np.sin((2 * np.arange(21) + 1) * np.arcsin(np.sqrt(cards / 64))) ** 2
        assert example["successes"](name) == pytest.approx(theory, abs=1e-9)
    example["main"](str(tmp_path / "cards.svg"))
    assert "ten of diamonds: 99.7% after iteration 6" in capsys.readouterr().out
    assert "Grover iterations" in (tmp_path / "cards.svg").read_text()


HOST = """define void @main() #0 {
  call void @__quantum__qis__x__body(ptr null)
  call void @Load(ptr null, ptr inttoptr (i64 1 to ptr), ptr inttoptr (i64 2 to ptr))
  call void @__quantum__qis__mz__body(ptr inttoptr (i64 2 to ptr), ptr null)
  call void @__quantum__rt__result_record_output(ptr null, ptr null)
  ret void
}
declare void @Load(ptr, ptr, ptr)
declare void @__quantum__qis__x__body(ptr)
declare void @__quantum__qis__mz__body(ptr, ptr)
declare void @__quantum__rt__result_record_output(ptr, ptr)
attributes #0 = { "entry_point" "required_num_qubits"="3" "required_num_results"="1" }
"""


@pytest.mark.parametrize("pipeline", ["qrom{encoding=angle,normalise=probability}", "tbs"])
def test_an_operation_takes_the_ports_that_the_pipeline_makes(pipeline, file):
    bind = {"Load": file("m.json", "[0, 7, 2, 3]")}
    result = qpipe.compile(file("host.ll", HOST), pipeline, bind=bind)
    assert run_qir(result.to_bytes(), shots=5) == [[1]] * 5


def test_an_operation_that_fits_only_before_the_pipeline(file):
    with pytest.raises(qpipe.CompileError, match="2 qubits, and the operation that it fills has 3"):
        qpipe.compile(file("host.ll", HOST), "state-prep", bind={"Load": "expr:a | b"})


def test_an_esop_stays_on_its_ports_in_qir(file):
    source = file("f.pla", ".i 4\n.o 2\n1111 10\n1-01 01\n")
    helpers = [qpipe.compile(source, p).costs.helpers for p in ("esop", "esop,decompose")]
    assert helpers == [0, 2]
    assert qpipe.compile("expr:a & b & c", "esop").costs.helpers == 1
