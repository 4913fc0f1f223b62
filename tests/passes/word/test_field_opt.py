"""Products inside larger functions, and the powers that they make."""

import random
from dataclasses import replace

import pytest

import qpipe
from qpipe import UInt
from qpipe.ir import word
from qpipe.ir.analysis.binary_fields.bases import Field
from qpipe.ir.analysis.binary_fields.calls import with_other_calls
from qpipe.ir.analysis.binary_fields.powers import exponent_of
from qpipe.ir.chain import chain_of
from qpipe.ir.equivalence.networks.replacements import Replacements, is_replaced
from qpipe.ir.equivalence.solvers.search import Effort
from qpipe.passes.word.fields.chains import planned
from qpipe.passes.word.fields.powers import built
from support.kickmix import assert_oracle
from support.outside import tool
from support.polynomials import on_words, power, times

Word, FIELD = UInt[14], 0x402B
C = """
static unsigned short times(unsigned short a, unsigned short b) {
  unsigned short p = 0;
  for (int i = 0; i < 16; i++, b >>= 1) {
    if (b & 1) p ^= a;
    a = a >> 15 ? a << 1 ^ 0x2b : a << 1;
  }
  return p;
}
unsigned short f(unsigned short x) {
  unsigned short r = 1;
  for (int i = 0; i < 15; i++) r = times(r, x = times(x, x));
  return r;
}
"""


def horner(h: Word, a: Word) -> Word:
    return times(times(a, h, FIELD) ^ a >> 1, h, FIELD)


def shared_shifts(h: Word, a: Word) -> Word:
    return times(h, times(h, a, FIELD) ^ 5, FIELD)


def curve(x: Word, y: Word) -> Word:
    square = times(x, x, FIELD)
    return times(y, x ^ y, FIELD) ^ times(square, x, FIELD) ^ times(square, 77, FIELD)


def quotient(a: Word, b: Word) -> Word:
    return times(a, power(b, 2**14 - 2, FIELD), FIELD)


@pytest.mark.parametrize(
    ("function", "most"),
    [(horner, 2 * 51), (shared_shifts, 2 * 51), (curve, 2 * 51), (quotient, 51 + 6 * 22)],
)
def test_calls(function, most):
    result = qpipe.compile(function, "min-ccz", emit="kmx")
    assert result.costs.ccz <= most
    assert result.verification == "proved"
    assert_oracle(result, on_words(function, 14, 14))


def test_an_inverse_in_c(file):
    tool("clang")
    result = qpipe.compile(file("f.c", C), "min-ccz", function="f", emit="kmx", check="off")
    assert (result.costs.ccz, result.costs.qubits) == (108, 58)
    assert_oracle(result, lambda x: power(x, 2**16 - 2, 0x1002B))


@pytest.mark.parametrize("modulus", [0x11B, 0x211, 0x1053])
def test_any_exponent(modulus):
    bits, draw = modulus.bit_length() - 1, random.Random(0)
    field, most = Field(modulus, tuple(1 << k for k in range(bits))), 2**bits - 1
    for exponent in (1, 4, 3, most, most - 1, most - 3, *draw.sample(range(1, most), 3)):
        body, cases = built(planned(exponent, bits), field), [0, *draw.sample(range(most), 5)]
        wanted = [[power(x, exponent, modulus)] for x in cases]
        assert word.evaluate(body, [[x] for x in cases]) == wanted
        assert exponent_of(body, field) == exponent


def test_false_claims_prove_nothing(monkeypatch):
    def seventh(x: UInt[8]) -> UInt[8]:
        return power(x, 7, 0x11B)

    result = qpipe.compile(seventh, "field-opt", emit="qp")
    (link,) = (own for own in chain_of(result.module.functions[0]).links if own.hints)
    (claims,), before = link.hints_of(Replacements), link.before.body
    monkeypatch.setattr("qpipe.ir.equivalence.networks.replacements._MOST_RUNS", 0)
    assert is_replaced(before, link.after.body, claims, Effort())

    other = built(planned(11, 8), claims.field)
    wrong = claims._replace(powers=dict.fromkeys(claims.powers, other))
    assert not is_replaced(before, other, wrong, Effort())
    assert not is_replaced(before, other, claims, Effort())

    def negated(routine):
        ops, (output,) = routine.body.ops, routine.body.outputs
        last = word.Op("not", ops[output].width, (output,))
        return replace(routine, body=word.Dataflow((*ops, last), (len(ops),)))

    routines = {key: own and negated(own) for key, own in claims.routines.items()}
    after = with_other_calls(before, lambda network, _: routines[network.key])
    assert not is_replaced(before, after, Replacements(routines, None, {}), Effort())


def test_a_call_that_the_user_fixed_stays():
    pipelines = "outline=times", "outline=times,field-opt"
    first, second = (qpipe.compile(horner, own, emit="qp", check="off") for own in pipelines)
    assert first.module.functions[0].body == second.module.functions[0].body
