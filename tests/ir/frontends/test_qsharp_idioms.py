"""Early returns, structs, arrays of constants, projects, and what a notebook holds."""

import itertools
import random

import pytest

import qpipe
from qpipe import Array, UInt
from support.compiled import Compiled
from support.hunts.qsharp import returning_function
from support.judges import run_qir
from support.thorough import seeds

COLOURING = """
function Clashes(shade : Int[], (u : Int, v : Int)) : Bool { return shade[u] == shade[v]; }
function IsProper(pairs : (Int, Int)[], shade : Int[]) : Bool {
    for pair in pairs {
        if Clashes(shade, pair) {
            return false; // the rest does not matter
        }
    }
    return true;
}
"""
PATH = [(0, 1), (1, 2)]


def test_a_return_from_a_loop_over_constants(file):
    params = {"pairs": PATH, "shade": 3, "shade.bits": 2}
    compiled = Compiled(file("f.qs", COLOURING), function="IsProper", params=params)
    for a, b, c in itertools.product(range(4), repeat=3):
        assert compiled(a, b, c) == (a != b != c)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_returns_from_random_places(seed, file):
    text, meaning = returning_function(random.Random(7 + seed))
    compiled = Compiled(file("f.qs", text), function="All", params={"x.bits": 3, "y.bits": 2})
    for x, y in itertools.product(range(8), range(4)):
        assert compiled(x, y) == meaning(x, y)


def test_structs(file):
    source = """
    namespace Plane {
        struct Point { X : Int, Y : Int }
        struct Box {
            Corner : Point,
            Flags : Bool[],
        }
        newtype Tally = (Count : Int);
        function Moved(p : Point) : Point { new Point { ...p, Y = p.X + p.Y } }
        function Flipped(box : Box, tally : Tally) : (Box, Tally) {
            let corners = [Moved(box.Corner), new Plane.Point { Y = 1, X = tally::Count, }];
            let (x, _) = corners[1]!;
            let corner = Point(corners[0].Y, x + Moved(corners[1]).Y);
            (new Box { Flags = [not box.Flags[1], box.Corner.X != 2], Corner = corner }, Tally(x))
        }
    }"""
    params = {"box.Corner.X.bits": 2, "box.Corner.Y.bits": 2, "tally.Count.bits": 1, "n": 2}
    compiled = Compiled(file("f.qs", source), function="Flipped", params=params)
    for x, y, flag, count in itertools.product(range(4), range(4), range(2), range(2)):
        assert compiled(x, y, 0, flag, count) == [x + y, 2 * count + 1, not flag, x != 2, count]


def test_an_array_of_structs_and_an_early_return_of_one(file):
    source = """struct Bid { Price : Int, IsOpen : Bool }
    function First(bids : Bid[]) : Bid {
        for bid in bids { if bid.IsOpen { return bid; } }
        new Bid { IsOpen = false, Price = 7 }
    }"""
    params = {"n": 2, "bids.0.Price.bits": 2, "bids.1.Price.bits": 2}
    compiled = Compiled(file("f.qs", source), params=params)
    assert [compiled(2, k & 1, 3, k >> 1) for k in range(4)] == [[7, 0], [2, 1], [3, 1], [2, 1]]


PROGRAM = """
operation Mark(pairs : (Int, Int)[], shade : Qubit[], y : Qubit) : Unit is Adj { body intrinsic; }
operation Main() : Result[] {
    use (shade, y) = (Qubit[3], Qubit[3]);
    X(shade[1]);
    Mark([(0, 1), (1, 2)], shade, y[0]);
    Adjoint Mark([(0, 1), (0, 2)], shade, y[1]);
    Mark([], shade, y[2]);
    ResetAll(shade);
    MResetEachZ(y)
}
"""


def is_proper(pairs: tuple, shade: list[bool]) -> bool:
    return all(shade[u] != shade[v] for u, v in pairs)


@pytest.mark.parametrize("binding", ["IsProper", is_proper], ids=["Q#", "Python"])
def test_each_call_passes_its_own_constants(binding):
    params = {"shade.bits": 1} if binding == "IsProper" else {}
    result = qpipe.compile_qsharp(COLOURING + PROGRAM, bind={"Mark": binding}, params=params)
    assert run_qir(result.to_bytes()) == [[1, 0, 1]]


def test_constants_that_a_measurement_decides_are_refused():
    program = PROGRAM.replace("Mark([], ", "Mark([(0, M(y[0]) == One ? 1 | 2)], ")
    with pytest.raises(qpipe.CompileError, match=r"not constant|dynamic"):
        qpipe.compile_qsharp(COLOURING + program, bind={"Mark": is_proper})


@pytest.mark.parametrize("profile", ["Base", "Adaptive"])
def test_doubles_among_the_constants(profile):
    program = """
    function IsHeavy(weights : Double[], x : Bool[]) : Bool { x[weights[0] < weights[1] ? 1 | 0] }
    operation Mark(weights : Double[], x : Qubit[], y : Qubit) : Unit { body intrinsic; }
    @EntryPoint(PROFILE)
    operation Main() : Result[] {
        use (x, y) = (Qubit[2], Qubit[2]);
        X(x[1]);
        Mark([0.0, 1e-7], x, y[0]);
        Mark([0.1, -2.5], x, y[1]);
        [M(y[0]), M(y[1])]
    }""".replace("PROFILE", profile)
    assert run_qir(qpipe.compile_qsharp(program).to_bytes()) == [[1, 0]]
    with pytest.raises(qpipe.CompileError, match=r"holds -0\.0"):
        qpipe.compile_qsharp(program.replace("[0.0", "[-0.0"))


def test_constants_for_a_python_function():
    def weighted(weights: list[int], picks: Array[bool, 3], scale: Array[UInt[2], 1]) -> UInt[6]:
        return scale[0] * sum(w for w, pick in zip(weights, picks, strict=True) if pick)

    compiled = Compiled(weighted, params={"weights": [3, 5, 9], "scale": [2]})
    assert [compiled(1, 0, 1), compiled(0, 1, 0)] == [24, 10]


@pytest.mark.parametrize(
    ("pairs", "complaint"),
    [
        ("[(0, 1), [1, 2]]", ""),
        ("[[0, 1, 2]]", "'pairs.0' has 2 members, and 3 are given"),
        ("[0, 1]", "'pairs.0' has members, so it cannot be 0"),
        ("[[0, 0.5]]", "'pairs.0.1' has the type Int, so it cannot be 0.5"),
        ('[["a", 1]]', "pairs must be"),
        ("[[0, 1]", "--param takes"),
    ],
)
def test_constants_on_the_command_line(pairs, complaint, file, cli):
    flags = "--param", f"pairs={pairs}", "--param", "n=3", "--param", "shade.bits=1"
    outcome = cli(file("f.qs", COLOURING), "-f", "IsProper", *flags)
    assert complaint in outcome.err and bool(outcome.status) == bool(complaint)


def test_other_languages_take_no_array_of_constants(file):
    source = file("f.ll", "define i1 @f(i1 %a) {\n  ret i1 %a\n}")
    with pytest.raises(qpipe.CompileError, match="only a function in Python or Q#"):
        qpipe.read(source, params={"a": [1]})
    with pytest.raises(qpipe.CompileError, match="only a function in Python or Q#"):
        qpipe.compile_qsharp(COLOURING + PROGRAM, bind={"Mark": source})


@pytest.fixture
def project(tmp_path):
    (tmp_path / "src/Parts").mkdir(parents=True)
    (tmp_path / "qsharp.json").write_text('{"author": "us"}')
    (tmp_path / "src/Parts/Votes.qs").write_text(
        "function Differ(a : Bool, b : Bool) : Bool { a != b }"
    )
    (tmp_path / "src/Rules.qs").write_text(
        "// Its own name\nnamespace Law {\n function Pass(a : Bool) : Bool { not a } }"
    )
    (tmp_path / "src/Main.qs").write_text(
        "import Parts.Votes.*;\nfunction Top(a : Bool, b : Bool) : Bool { Law.Pass(Differ(a, b)) }"
    )
    return tmp_path


def test_a_project(project):
    compiled = Compiled(project, function="Top")
    assert [compiled(a, b) for a in (0, 1) for b in (0, 1)] == [1, 0, 0, 1]


def test_a_fault_in_a_project_names_its_file(project):
    (project / "src/Rules.qs").write_text(
        "namespace Law {\n\n function Pass(a : Bool) : Bool { b } }"
    )
    with pytest.raises(qpipe.CompileError, match=r"Rules\.qs:3:"):
        qpipe.read(project / "qsharp.json", function="Top")
    (project / "qsharp.json").write_text('{"dependencies": {"Other": {"path": "../other"}}}')
    with pytest.raises(qpipe.CompileError, match="with dependencies"):
        qpipe.read(project, function="Top")


def test_functions_of_the_interpreter():
    import qdk.qsharp

    qdk.qsharp.init(target_profile=qdk.TargetProfile.Adaptive_RIF)
    qdk.qsharp.eval("""namespace Cell {
        function Mix(flip : Bool, xs : Int[], (a : Int, b : Bool)) : (Int, Bool[]) {
            (flip ? xs[0] + a | xs[1], [b and flip])
        }
        function Odd(xs : Bool[]) : Bool { xs[0] != xs[1] }
    }""")
    params = {"arg1": 2, "arg1.bits": 2, "arg2.0": 5}
    mix = Compiled(qdk.code.Cell.Mix, params=params)
    assert [mix(1, 2, 3, 1), mix(0, 2, 3, 1)] == [[7, 1], [3, 0]]
    held = qdk.code.Cell.Odd
    assert Compiled(held, params={"n": 2})(0, 1) == 1
    (odd,) = qpipe.compile(held, params={"n": 2}).report["functions"]
    assert (odd["name"], odd["compared"]["agreed"]) == ("Odd", 4)
    assert not [name for name in vars(qdk.code) if name.startswith("Qpipe")]


def test_what_the_interpreter_cannot_give_is_refused_and_the_hints_work():
    import qdk.qsharp

    qdk.qsharp.init(target_profile=qdk.TargetProfile.Adaptive_RIF)
    qdk.qsharp.eval("function Nand(a : Bool, b : Bool) : Bool { a }")
    older = qdk.code.Nand
    text = """function Nand(a : Bool, b : Bool) : Bool {
        for bit in [a, b] { if not bit { return true; } }
        false
    }"""
    qdk.qsharp.eval(text)
    with pytest.raises(qpipe.CompileError, match=r"take it from qdk\.code again"):
        qpipe.compile(older)
    with pytest.raises(qpipe.CompileError, match=r"(?s)dynamic scope.*with function=NAME"):
        qpipe.compile(qdk.code.Nand)
    assert qpipe.compile_qsharp(text, function="Nand").costs.ccz == 1
    qdk.qsharp.init()
    qdk.qsharp.eval("function Not(a : Bool) : Bool { not a } operation Op(q : Qubit) : Unit {}")
    for name in "Not", "Op":
        with pytest.raises(qpipe.CompileError, match="with function=NAME"):
            qpipe.compile(getattr(qdk.code, name))


def test_qir_as_a_notebook_holds_it():
    from qdk import TargetProfile, qsharp

    qsharp.init(target_profile=TargetProfile.Adaptive_RIF)
    qsharp.eval("operation Op(a : Qubit, y : Qubit) : Unit { body intrinsic; }")
    held = qsharp.compile("{ use (a, y) = (Qubit(), Qubit()); Op(a, y); [MResetZ(y)] }")
    for source in held, str(held):
        assert run_qir(qpipe.compile(source, bind={"Op": "expr:~a"}).to_bytes()) == [[1]]
