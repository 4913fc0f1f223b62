"""Proofs that follow what a pass says it did. A false hint must never prove anything."""

import random
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest

import qpipe
from qpipe import Array, Int, UInt
from qpipe.ir import logic, word
from qpipe.ir.chain import HINTS
from qpipe.ir.equivalence.networks.twins import Twins, with_every_gate
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.ir.equivalence.words.images import require_equal
from qpipe.ir.equivalence.words.lemmas import UnprovedError
from qpipe.ir.equivalence.words.lowering import require_lowered
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function, Port
from qpipe.ir.word.blasting import blast, resized
from qpipe.ir.word.derivations import Derivation, Image, Images, Tally
from qpipe.passes import LowerLogic, Pass, PassContext, WordOpt
from qpipe.passes.word.heap import Heap
from support.dataflow import random_dataflow
from support.generators import random_network

NARROW = (2, 3, 4)


def table_of(network):
    return logic.evaluate(network, range(1 << network.inputs))


def after(step, body):
    inputs, outputs = (
        tuple(Port(f"{name}{k}", width) for k, width in enumerate(widths))
        for name, widths in (("x", body.input_widths), ("y", body.output_widths))
    )
    made = step.run(Function("f", inputs, outputs, body), PassContext())
    return made.body, made[HINTS][0]


def nested_choices(seed):
    draw, ops = random.Random(seed), [word.Op("input", 3) for _ in range(3)]
    words, flags = [0, 1, 2], []
    for _ in range(14):
        a, b = (draw.choice(words[-4:]) for _ in "ab")
        if len(flags) < 2 or draw.random() < 0.15:
            flags.append(len(ops))
            ops.append(word.Op("ult", 1, (a, b)))
            continue
        words.append(len(ops))
        is_a_choice = draw.random() < 0.8
        args = (draw.choice(flags), a, b) if is_a_choice else (a, b)
        ops.append(word.Op("select" if is_a_choice else "sub", 3, args))
    return word.pruned(ops, words[-draw.randint(1, 2) :])


@pytest.mark.parametrize("first", range(0, 200, 100))
def test_each_step_from_random_dataflow_is_proved(first):
    for seed in range(first, first + 100):
        source = random_dataflow(seed)
        body, images = after(WordOpt(), source)
        require_equal(source, images, Effort())
        for goal in ("ands", "depth"):
            require_lowered(body, *after(LowerLogic(goal=goal), body), Effort())


def test_nested_choices_are_merged_and_proved():
    gains = proofs = 0
    for source in map(nested_choices, range(400)):
        body, images = after(WordOpt(), source)
        assert table_of(blast(body)) == table_of(blast(source))
        with suppress(UnprovedError):  # the check then sweeps the two networks
            require_equal(source, images, Effort())
            proofs += 1
        gains += any(op.opcode == "and" for op in body.ops)
    assert gains > 20
    assert proofs > 390


def with_a_changed_gate(network, draw):
    gates = network.gates.copy()
    gates[draw.randrange(len(gates)), draw.randrange(3)] ^= 1
    return Network(network.inputs, gates, network.outputs)


@pytest.mark.parametrize("goal", ["ands", "depth"])
def test_a_wrong_gate_in_a_lowering_is_never_proved(goal):
    wrong = 0
    for seed in range(600):
        body, draw = random_dataflow(seed, NARROW), random.Random(seed)
        right, hint = after(LowerLogic(goal=goal), body)
        if len(hint.gates.gates) == 0:
            continue
        gates = with_a_changed_gate(hint.gates, draw)
        outputs = [bit for output in body.outputs for bit in hint.bits[output]]
        network = Network(gates.inputs, gates.gates, np.array(outputs, np.uint32)).pruned().shared()
        if table_of(network) != table_of(right):
            wrong += 1
            with pytest.raises(UnprovedError):
                require_lowered(body, network, hint._replace(gates=gates), Effort())
    assert wrong > 100


def test_a_wrong_operation_after_word_opt_is_never_proved():
    others = {"add": "sub", "sub": "add", "mul": "add", "zext": "sext", "sext": "zext", "and": "or"}
    others |= {"ult": "slt", "slt": "ult", "udiv": "sdiv", "urem": "srem", "lshr": "ashr"}
    wrong = 0
    for seed in range(600):
        source = random_dataflow(seed, NARROW)
        body, images = after(WordOpt(), source)
        if places := [k for k, op in enumerate(body.ops) if op.opcode in others]:
            ops, k = list(body.ops), random.Random(seed).choice(places)
            ops[k] = ops[k]._replace(opcode=others[ops[k].opcode])
            changed = word.Dataflow(tuple(ops), body.outputs)
            if table_of(blast(changed)) != table_of(blast(source)):
                wrong += 1
                with pytest.raises(UnprovedError):
                    require_equal(source, images._replace(body=changed), Effort())
    assert wrong > 100


@pytest.mark.parametrize("old, width", [(4, -1), (4, 0), (4, 9), (-1, 2), (99, 2)])
def test_an_image_out_of_range_proves_nothing(old, width):
    def below_an_input(opcode):
        ops = [word.Op("input", 1)] * 3 + [word.Op(opcode, 1, (0, 1)), word.Op("concat", 2, (3, 2))]
        return word.Dataflow(tuple(ops), (4,))

    images = Images(below_an_input("or"), {old: Image(4, width)})
    with pytest.raises(UnprovedError):
        require_equal(below_an_input("and"), images, Effort())


def test_a_negative_literal_is_no_digit():
    """A sum would read it as 0, and a choice as 1."""
    ops = [word.Op("input", 1)] * 2
    ops += [word.Op("sub", 1, (0, 0)), word.Op("select", 1, (2, 0, 1))]
    wrong = logic.Builder(2).finish([2])
    hint = Derivation(wrong, {2: [-2], 3: [2]}, {2: Tally({}, (), (), [[-2]], [-2])}, {})
    with pytest.raises(UnprovedError):
        require_lowered(word.Dataflow(tuple(ops), (3,)), wrong, hint, Effort())


def test_a_tally_without_rows_proves_nothing():
    wrong = logic.Builder(1).finish([2])
    hint = Derivation(wrong, {1: [2]}, {1: Tally({}, (), (), [], [2])}, {})
    body = word.Dataflow((word.Op("input", 1), word.Op("sub", 1, (0, 0))), (1,))
    with pytest.raises(UnprovedError):
        require_lowered(body, wrong, hint, Effort())


def test_a_folded_division_never_vouches_for_a_later_quotient():
    ops = word.Op("input", 32), word.Op("const", 32, (), (7,)), word.Op("urem", 32, (0, 1))
    _, hint = after(LowerLogic(), word.Dataflow(ops, (2,)))
    assert hint.reasons[2].folds
    bits = {**hint.bits, 3: resized(hint.reasons[2].quotient, 32)}
    hint = hint._replace(bits=bits, reasons={**hint.reasons, 3: Tally({}, (), (), [], [])})
    wrong = logic.Builder.extending(hint.gates).finish([*bits[2], *bits[3]]).shared()
    body = word.Dataflow((*ops, word.Op("udiv", 32, (0, 1))), (2, 3))
    with pytest.raises(UnprovedError):
        require_lowered(body, wrong, hint, Effort())


@pytest.mark.parametrize("has_gaps", [False, True])
def test_false_twins_never_change_the_function(has_gaps):
    for seed in range(200):
        network = random_network(seed, inputs=6, gates=40).pruned()
        if len(network.gates):
            other = with_a_changed_gate(with_every_gate(network), random.Random(seed))
            adopted = Twins(network, other, has_gaps).adopted(Effort())
            assert table_of(adopted) == table_of(network)


def wide_functions():
    def product(a: Int[48], b: Int[48]) -> Int[96]:
        return a * b

    def dot(a: Array[Int[16], 4], b: Array[Int[16], 4]) -> Int[35]:
        return sum(x * y for x, y in zip(a, b, strict=True))

    def multiple(a: UInt[64]) -> UInt[128]:
        return a * 0x9E3779B97F4A7C15

    def quotient(a: UInt[40], b: UInt[32]) -> tuple[UInt[40], UInt[32]]:
        return divmod(a, b)

    def floor(a: Int[24], b: Int[24]) -> Int[25]:
        return a // b

    def digit(a: UInt[64]) -> tuple[UInt[64], UInt[4]]:
        return a // 10, a % 10

    def residue(a: UInt[32], b: UInt[32]) -> UInt[32]:
        return a * b % (2**32 - 5)

    def distance(x: Int[12], y: Int[12], z: Int[12]) -> bool:
        return x * x + y * y + z * z < 5_000_000

    def threshold(x: Array[bool, 60]) -> bool:
        return sum((k % 7 + 1) * (x[k] != x[(k * k + 1) % 60]) for k in range(60)) >= 200

    def shifts(a: UInt[64], by: UInt[6]) -> UInt[64]:
        return (a >> by) + a.bit_length() + a.bit_count()

    def gcd(a: UInt[16], b: UInt[16]) -> UInt[16]:
        a |= 1
        for _ in range(32):
            if b & 1:
                if b < a:
                    a, b = b, a
                b -= a
            b >>= 1
        return a

    return list(locals().values())


@pytest.mark.parametrize("function", wide_functions(), ids=lambda function: function.__name__)
def test_wide_arithmetic_is_proved(function):
    assert qpipe.compile(function, "word-opt,xag-opt").verification == "proved"


def test_a_fault_that_samples_miss_is_not_proved(monkeypatch):
    rippled = Heap.rippled

    def rarely_wrong(heap):
        digits, builder = rippled(heap), heap._logic
        rare = builder.all(bit ^ (k % 3 == 0) for k, bit in enumerate(builder.inputs))
        digits[5] = builder.xor(digits[5], rare)
        return digits

    def total(a: UInt[32], b: UInt[32], c: UInt[32]) -> UInt[32]:
        return a + b + c

    monkeypatch.setattr(Heap, "rippled", rarely_wrong)
    with suppress(qpipe.InternalError):
        assert qpipe.compile(total, "lower-logic").verification == "sampled"


def test_the_summary_names_the_step_that_was_sampled():
    @dataclass(frozen=True, kw_only=True)
    class Commuted(Pass):
        """Leaves no hint, and no inner node."""

        name, consumes = "commuted", Dialect.LOGIC

        def run(self, function, context):
            builder = logic.Builder(48)
            swapped = [*builder.inputs[24:], *builder.inputs[:24]]
            return function.with_body(builder.finish(builder.inline(function.body, swapped)))

    def middle(a: UInt[24], b: UInt[24]) -> bool:
        return (a * b >> 23) & 1 == 1

    result = qpipe.compile(middle, ["lower-logic", Commuted()])
    (entry,) = result.report["functions"]
    assert entry["verification"] == "sampled"
    assert entry["sampled"].startswith("the networks before and after commuted; tried 16,384")
    assert f"\n  only sampled: {entry['sampled']}" in str(result)


@pytest.mark.parametrize("lowering", ["lower-ccz", "clifford-t"])
def test_a_product_that_is_added_in_place_is_proved(lowering):
    def added(a: UInt[12], b: UInt[12], c: UInt[24]) -> tuple[UInt[12], UInt[12], UInt[24]]:
        return a, b, c + a * b

    result = qpipe.compile(added, f"word-opt,arith,{lowering}", oracle="in-place")
    assert result.verification == "proved"


def test_nested_choices_stay_apart_in_place():
    def counted(on: bool, x: UInt[12]) -> tuple[bool, UInt[12]]:
        if on:  # noqa: SIM102
            if x < 3000:
                x = 0 if x == 2999 else x + 1
        return on, x

    assert qpipe.compile(counted, oracle="in-place").costs.qubits < 40  # 134 if they are merged
