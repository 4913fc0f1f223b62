"""Random dataflow on words."""

import random

from qpipe.ir.support.bits import mask
from qpipe.ir.word import Dataflow, Op

BINARY = [
    "add",
    "add",
    "add",
    "sub",
    "sub",
    "mul",
    "mul",
    "and",
    "or",
    "xor",
    "udiv",
    "urem",
    "sdiv",
    "srem",
    "shl",
    "lshr",
    "ashr",
]


def edgy(draw, width):
    small = draw.getrandbits(draw.randint(1, width))
    return draw.choice([draw.getrandbits(width), small, ~small, 0, -1, 1 << width - 1]) & mask(
        width
    )


def random_dataflow(seed, inputs=(1, 2, 3, 5, 8, 16)):
    """Written without the builder, so that its folding is under test too."""
    draw = random.Random(seed)
    ops = [Op("input", draw.choice(inputs)) for _ in range(3)]

    def add(*fields):
        ops.append(Op(*fields))
        return len(ops) - 1

    def operand(width):
        if draw.random() < 0.2:
            return add("const", width, (), (edgy(draw, width),))
        value = draw.choice([len(ops) - 1, draw.randrange(len(ops)), draw.randrange(3)])
        have = ops[value].width
        if have >= width:
            return add("slice", width, (value,), (draw.choice([0, 0, have - width]),))
        return add(draw.choice(["zext", "sext"]), width, (value,))

    for _ in range(draw.randint(1, 9)):
        width, kind = draw.choice([1, 2, 4, 7, 9, 12, 20, 32]), draw.random()
        a, b = operand(width), operand(width)
        if kind < 0.6:
            add(draw.choice(BINARY), width, (a, b))
        elif kind < 0.7:
            add(draw.choice(["eq", "ult", "slt"]), 1, (a, b))
        elif kind < 0.8:
            arms = [
                draw.choice([a, b, add(draw.choice(["add", "sub", "xor"]), width, (a, b))])
                for _ in "ab"
            ]
            add("select", width, (operand(1), *arms))
        elif kind < 0.88:
            add(draw.choice(["not", "popcount", "clz"]), width, (a,))
        elif kind < 0.94:
            add("concat", 2 * width, (a, b))
        else:
            entries = tuple(edgy(draw, width) for _ in range(draw.randint(1, 20)))
            add("lookup", width, (operand(draw.randint(1, 6)),), entries)
    return Dataflow(tuple(ops), (len(ops) - 1, draw.randrange(len(ops)))[: draw.randint(1, 2)])
