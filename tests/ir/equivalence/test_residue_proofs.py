"""What the proofs on residues rest on: the reader, the sweep along words, the check of calls."""

import random
from dataclasses import replace

import numpy as np
import pytest

import qpipe
from qpipe import Mod, UInt, assume
from qpipe.ir import logic, word
from qpipe.ir.analysis.residues.reading import Reader, Tabled
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.support.native import kernels
from qpipe.ir.support.primes import is_prime
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder
from qpipe.ir.word.expansion import constructible
from qpipe.ir.word.wires import Wire
from qpipe.passes import ModArith
from support.generators import random_network
from support.residues import assert_right
from support.sabotage import broken, damaged
from support.thorough import seeds


def random_words(draw, modulus):
    builder = Builder([4, 4, 5], [modulus, modulus, None])
    pool = [Wire(builder, k) for k in builder.inputs]
    for _ in range(10):
        width = draw.choice([4, 5, 6, 9])
        a, b = (draw.choice([x.zext, x.sext])(width) for x in draw.choices(pool[-4:] + pool, k=2))
        k = draw.choice([modulus, modulus, modulus - 1, -modulus, 1, 0, draw.randrange(40)])
        test = a.op(draw.choice(["ult", "slt", "eq"]), draw.choice([k, b]))
        steps = [a + b, a - b, a * b, a + k, a * k, ~a, a & 6, a[1:], a[:3], a[0].choose(b, b * k)]
        steps += [a.op("urem", modulus), a.op("srem", modulus), a[:2].below(b), test, a ^ b]
        steps += [
            test.choose(a, a - k),
            test.choose(a - b + k, a - b),
            test.choose(a.const(0), a + 1),
        ]
        steps += [
            a - test.zext(width) * k,
            a + (test.sext(width) & k),
            test.choose(a.const(k) - a, 0),
        ]
        steps += [a.modulo(name, modulus, b) for name in ("mulmod", "powmod")]
        steps += [a[:4].modulo(name, modulus, b[:4]) for name in ("addmod", "submod")]
        table = tuple(pow(draw.choice([2, 2, 2, 3]), k, modulus) for k in range(4))
        steps.append(Wire(builder, builder.make("lookup", 4, [a[:2].value], table)))
        pool.append(draw.choice([*steps, a.modulo("invmod", modulus | 1)]))
    return builder, [wire.value for wire in pool]


def value_of(polynomial, reader, ring, values):
    """A KeyError says that an atom does not show its value."""

    def factor(atom, exponent):
        kind, key = ring.atoms[atom]
        if kind == "power":
            return pow(exponent, value_of(key, reader, ring, values), ring.modulus)
        if kind == "sum":
            base = value_of(key, reader, ring, values)
        elif isinstance(key, Tabled):
            bits = (
                value_of(bit, reader, ring, values) % (ring.modulus or 2) for bit in key.address
            )
            base = [*key.entries, 0][min(sum(b << k for k, b in enumerate(bits)), len(key.entries))]
        elif key[0] == "residue":
            base = value_of(key[2], reader, reader.ring(key[1]), values)
        else:
            base = values[key[0]] >> key[1] & (1 if kind == "bit" else -1)
        return pow(base, exponent, ring.modulus or None)

    total = sum(c * np.prod([factor(*f) for f in m], dtype=object) for m, c in polynomial)
    return int(total % ring.modulus if ring.modulus else total)


@pytest.mark.parametrize("seed", seeds(8, 200))
def test_the_reader_agrees_with_a_run(seed):
    draw, compared = random.Random(seed), 0
    for _ in range(25):
        modulus = draw.choice([11, 13, 15, 14])
        builder, chosen = random_words(draw, modulus)
        body = word.Dataflow(tuple(builder.ops), tuple(range(len(builder.ops))))
        cases = [
            [draw.randrange(modulus), draw.randrange(modulus), draw.randrange(32)]
            for _ in range(12)
        ]
        reader, runs = Reader(builder.ops, builder.facts), word.evaluate(body, cases)
        for value, own in ((value, own) for value in chosen for own in (modulus, 0, 64)):
            ring, width = reader.ring(own), builder.width(value)
            for is_signed, run in ((each, run) for each in (False, True) for run in runs):
                polynomial, low, high = reader.number(value, ring, is_signed=is_signed)
                number = run[value] - (is_signed * run[value] >> width - 1 << width)
                assert low <= number <= high
                try:
                    found = value_of(polynomial, reader, ring, dict(enumerate(run)))
                except KeyError:
                    continue
                assert found == (number % own if own else number)
                compared += 1
    assert compared > 5000


@pytest.mark.parametrize("modulus", [2, 3, 8, 9, 13, 14, 15, 33])
def test_each_operation_is_its_expansion(modulus):
    width = (modulus - 1).bit_length()
    for name in "addmod", "submod", "mulmod", "powmod", *["invmod"] * (modulus % 2):
        builder = Builder([width, width])
        a, b = (Wire(builder, k) for k in builder.inputs)
        body = builder.finish([a.modulo(name, modulus, *[b] * (name != "invmod")).value])
        cases = range(1 << 2 * width)
        results = word.evaluate(body, [divmod(case, 1 << width)[::-1] for case in cases])
        assert logic.evaluate(blast(body), cases) == [result for (result,) in results]


@pytest.mark.parametrize("base, modulus", [(0, 5), (2, 2), (3, 14), (7, 15), (40, 33)])
def test_the_power_of_a_constant_is_its_expansion(base, modulus):
    builder = Builder([11])
    exponent = Wire(builder, 0)
    body = builder.finish([exponent.const(base, 6).modulo("powmod", modulus, exponent).value])
    powers = [pow(base, k, modulus) for k in range(1 << 11)]
    assert logic.evaluate(blast(constructible(body)), range(1 << 11)) == powers


def test_primes():
    sieved = [n for n in range(2, 3000) if all(n % k for k in range(2, n))]
    assert list(filter(is_prime, range(3000))) == sieved
    # Each of these passes the test for all primes up to some size as bases.
    assert not any(map(is_prime, [3215031751, 3825123056546413051, 3317044064679887385961981]))
    assert is_prime(2**521 - 1)


@pytest.mark.parametrize("seed", range(4))
def test_the_frontier_decides_for_any_places(seed):
    draw, answers = random.Random(seed), set()
    for _ in range(150):
        network = random_network(draw.random(), inputs=8, gates=draw.randint(8, 60), outputs=9)
        builder = logic.Builder(8)
        outputs = builder.inline(network, builder.inputs)
        wide = [builder.parity(outputs[:8]), builder.all(outputs[: draw.randint(2, 9)])]
        network = builder.finish([builder.all(wide), builder.all(outputs[3:])])
        places = np.array([draw.randint(-1, 12) for _ in range(8)], np.int32)
        (ones, complete), _ = kernels.decide_by_frontier(network.arrays, places, 1e9, 1e9)
        results = logic.evaluate(network, range(256))
        assert complete
        assert results[sum(1 << k for k in ones)] if ones is not None else not any(results)
        answers.add(ones is None)
    assert answers == {True, False}


def test_one_wrong_input_among_all_is_found():
    modulus = 2**200 - 75

    def right(a: Mod[modulus], b: Mod[modulus]) -> tuple[Mod[modulus], Mod[modulus]]:
        return a, a + b - modulus if a + b >= modulus else a + b

    def wrong(a: Mod[modulus], b: Mod[modulus]) -> tuple[Mod[modulus], UInt[200]]:
        return a, a + b - modulus if a + b > modulus or (a + b == modulus and a != 3**99) else a + b

    result = qpipe.compile(right, "mod-arith,lower-ccz,inline", oracle="in-place")
    assert qpipe.check(right, result).status == "proved"
    assert f"a={3**99:#x}" in qpipe.check(wrong, result).detail


def mixed(x: Mod[53], y: Mod[53], e: UInt[4]) -> tuple[Mod[53], Mod[53], UInt[4]]:
    assume(x != 5)
    y = y * pow(x - 5, -1, 53) * pow(2, e, 53) % 53
    return (x + 7 * y * y) % 53, y, e


@pytest.mark.parametrize("seed", seeds(30, 600))
def test_damage_is_never_proved(seed, monkeypatch):
    """With no flat check to fall back on, as at full size."""
    monkeypatch.setattr("qpipe.pipelines.check.composite._MOST_GATES_FOR_A_WITNESS", 0)
    try:
        with broken(ModArith, lambda body: damaged(body, random.Random(seed))):
            result = qpipe.compile(mixed, "mod-arith,lower-ccz", oracle="in-place", emit="kmx")
    except (qpipe.InternalError, qpipe.UndecidedError):
        return
    draw = random.Random(seed)
    cases = [(x, y, draw.randrange(16)) for x in range(53) for y in range(53)]
    assert assert_right(result, mixed, cases) == 52 * 53


def test_a_callee_is_held_to_its_promises(monkeypatch):
    from qpipe.ir.caveats import CAVEATS, Caveats
    from qpipe.ir.chain import chain_of
    from qpipe.ir.equivalence.programs.residues import mismatch

    (made,) = qpipe.Pipeline("mod-arith").run(qpipe.read(mixed, oracle="in-place")).functions
    source = chain_of(made).start.body
    assert mismatch(source, made) is None
    assert "promise of @divide" in mismatch(source, made.having(CAVEATS, Caveats()))
    unbounded = tuple(replace(port, below=54) if port.below else port for port in made.inputs)
    assert mismatch(source, replace(made, inputs=unbounded), Effort().seed) is not None
