"""What is too large to inline depends on whether gates are made of it."""

import pytest

import qpipe
from qpipe import UInt

UNCHECKED = {"emit": "qp", "check": "off"}


def products(a: UInt[512], b: UInt[512]) -> UInt[512]:
    for _ in range(100):
        a = a * b % 2**512 ^ a >> 3
    return a


def endless(a: UInt[8], b: UInt[8]) -> UInt[8]:
    for _ in range(10**8):
        a = a * b & 255 ^ a >> 3
    return a


def test_few_operations_are_inlined_on_words_however_wide():
    (function,) = qpipe.compile(products, "word-opt", **UNCHECKED).module.functions
    assert sum(op.opcode == "mul" for op in function.body.ops) == 100


@pytest.mark.parametrize("pipeline", ["lower-logic", "word-opt,lower-logic", "inline,lower-logic"])
def test_their_logic_is_refused(pipeline):
    with pytest.raises(qpipe.CompileError, match="inlined, it would have about"):
        qpipe.compile(products, pipeline, **UNCHECKED)


def test_a_netlist_of_them_is_refused():
    with pytest.raises(qpipe.CompileError, match="inlined, it would have about"):
        qpipe.compile(products, "word-opt", emit="aig", check="off")


def test_many_operations_are_refused_on_words_too():
    with pytest.raises(qpipe.CompileError, match="inlined, it would have about"):
        qpipe.compile(endless, "word-opt", **UNCHECKED)
