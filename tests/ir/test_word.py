"""Facts, word-opt and each construction of lower-logic, on random dataflow."""

import random

import pytest

from qpipe.ir import logic, word
from qpipe.ir.support.bits import mask, pack, signed
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import rebuilt
from qpipe.passes.word.constructions import LeastDepth
from qpipe.passes.word.lower_logic import lower
from qpipe.passes.word.word_opt import optimise
from support.dataflow import edgy, random_dataflow


def cases_for(body, seed):
    draw = random.Random(seed)
    return [[edgy(draw, width) for width in body.input_widths] for _ in range(100)]


@pytest.mark.parametrize("batch", range(10))
def test_every_route_to_logic_keeps_the_meaning(batch):
    for seed in range(60 * batch, 60 * batch + 60):
        body = random_dataflow(seed)
        word.verify(body)
        cases = cases_for(body, seed)
        expected = [pack(row, body.output_widths) for row in word.evaluate(body, cases)]
        packed = [pack(case, body.input_widths) for case in cases]
        better = optimise(body)
        word.verify(better)
        for network in (blast(body), lower(body), lower(better), lower(better, LeastDepth)):
            assert logic.evaluate(network, packed) == expected, seed


@pytest.mark.parametrize("batch", range(5))
def test_facts_hold(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        body = random_dataflow(seed)
        for version in (body, rebuilt(body, lambda b, v, args, old=body: b.copy(old.ops[v], args))):
            everything = Dataflow(version.ops, tuple(range(len(version.ops))))
            facts = version.facts()
            for row in word.evaluate(everything, cases_for(body, seed)[:30]):
                for value, known in zip(row, facts, strict=True):
                    assert known.allows(value), seed
                    assert known.signed_low <= signed(value, known.width) <= known.signed_high, seed


@pytest.mark.parametrize("opcode", ["mul", "urem", "udiv", "srem"])
def test_constants(opcode):
    draw = random.Random(opcode)
    for _ in range(60):
        width, narrow = draw.choice([(16, 16), (32, 32), (64, 20), (64, 64)])
        number = draw.choice(
            [edgy(draw, width), draw.randint(2, 40), 0x5555555555555555 & mask(width)]
        )
        extend = Op(draw.choice(["zext", "sext"]), width, (0,))
        ops = (
            Op("input", narrow),
            extend,
            Op("const", width, (), (number,)),
            Op(opcode, width, (1, 2)),
        )
        body = Dataflow(ops, (3,))
        cases = cases_for(body, 0)
        found = logic.evaluate(lower(optimise(body)), [x for (x,) in cases])
        assert found == [y for (y,) in word.evaluate(body, cases)], (number, extend)
