"""The angle of a function that is not approximated: by its integers, or by parities of its bits."""

import math
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from qpipe.ir import logic, word
from qpipe.ir.analysis.reals.intervals import ball_of
from qpipe.ir.analysis.reals.reading import Reader
from qpipe.ir.analysis.reals.terms import Terms
from qpipe.ir.module import Function, Port
from qpipe.ir.promises import domain_of
from qpipe.ir.support.bits import ones, unpack
from qpipe.ir.support.errors import UnsupportedError
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.numerals import Numeral
from qpipe.ir.word.weights import size_of

MOST_LISTED_BITS = 16

_MOST_SUPPORT, _MOST_GATES = 8, 1 << 16  # of a bit that is expanded, and of its logic
_MOST_PRODUCTS = 1 << 16
_MOST_FRACTION = 32  # bits of a sum that is worked out whole, and not turned by term by term
_NEGLIGIBLE = 1e-14
_LARGE = 1 << 16  # a smaller angle keeps its whole turns, which leaves a polynomial one
_SPARE_BITS = 80

# The factor of (-1)**parity for each set of input bits.
Walsh = dict[int, Fraction]


class Spectrum(NamedTuple):
    """An angle: the constant, and each weight where the parity of its bits is odd."""

    constant: float
    weights: dict[int, float]


class _TooManyTermsError(Exception):
    pass


def is_linear(function: Function) -> bool:
    """Whether its angle is the sum of its results. That of an amplitude is a result's arcsine."""
    are_turns = all(port.numeral and port.numeral.is_in_turns for port in function.outputs)
    return function.form.oracle == "angle" or are_turns


def _numerals(function: Function) -> list[Numeral]:
    numerals = [port.numeral for port in function.outputs if port.numeral]
    are_terms = len(numerals) == len(function.outputs) > 0 and all(n.is_a_term for n in numerals)
    return numerals if are_terms else [Reader.numeral_of(function)]


def _reduced(angle: float | Fraction) -> float:
    """By whole turns, which a double would miss by radians in a large angle."""
    if -math.pi <= angle <= math.pi:
        return float(angle)
    with ctx.workprec(int(angle).bit_length() + _SPARE_BITS):
        turn = 2 * arb.pi()
        return float(ball_of(angle) - turn * (ball_of(angle) / turn + 0.5).mid().floor())


def angle_at(function: Function, results: list[int]) -> float:
    """From the bits of each result. NaN if there is no such angle."""
    ports = [*zip(_numerals(function), results, function.outputs, strict=True)]
    if any(n.is_float and not math.isfinite(n.value(bits, p.width)) for n, bits, p in ports):
        return math.nan
    total = sum((n.exactly(bits, port.width) for n, bits, port in ports), Fraction(0))
    if is_linear(function):
        return float(total) if abs(total) < _LARGE else _reduced(total)
    return math.asin(total) if abs(total) <= 1 else math.nan


def as_integers(function: Function) -> Function | None:
    """With results that are no floats, and whose sum is its own. None if it is no such sum."""
    if not _numerals(function)[0].is_float:
        return function
    terms = Terms(reader := Reader(function))
    f, groups = reader.formula, defaultdict[Fraction, list[int]](list)

    def is_short(node: int) -> bool:
        return bool((term := terms.exact(node)) and term.fraction <= _MOST_FRACTION)

    factors, constant = f.terms(reader.result(), is_short)
    for node, factor in factors.items():
        groups[abs(factor)].append(f.scaled(1 if factor > 0 else -1, node))
    sums = [(f.sum(nodes), factor) for factor, nodes in groups.items()]
    ports, values = list[Port](), list[int]()
    for node, factor in sums + [(f.const(1), constant)] * bool(constant or not sums):
        if (term := terms.exact(node)) is None or abs(factor) > sys.float_info.max:
            return None
        raw, unit = terms.number(term).raw, math.ldexp(factor, -term.fraction)
        bits = raw.bits if raw.range[0] < 0 else raw.unsigned()
        numeral = Numeral(is_signed=raw.range[0] < 0, unit=unit, is_a_term=True)
        ports.append(Port(f"{function.outputs[0].name}.{len(ports)}", len(bits), numeral=numeral))
        values.append(bits.value)
    return replace(function, outputs=tuple(ports), body=reader.builder.finish(values))


def _transformed(values: list[float]) -> list[float]:
    """By the transform of Walsh and Hadamard."""
    table = np.array(values, dtype=np.float64)
    for _ in range(len(values).bit_length() - 1):
        table = np.append(table[::2] + table[1::2], table[::2] - table[1::2]) / 2
    return list(table.tolist())


def _of_bits(body: Dataflow, weights: list[Fraction]) -> Walsh:
    """For bits that each depend on few inputs."""
    if size_of(body).gates > _MOST_GATES:
        raise _TooManyTermsError
    network = blast(body)
    supports = [0, *(1 << k for k in range(network.inputs))]
    for _, a, b in network.gates.tolist():
        supports.append(supports[a >> 1] | supports[b >> 1])
    found: Walsh = defaultdict(Fraction)
    own = [supports[output >> 1] for output in network.outputs.tolist()]
    if any(support.bit_count() > _MOST_SUPPORT for support in own):
        raise _TooManyTermsError
    for support in dict.fromkeys(own):
        cases = [0]
        for place in ones(support):
            cases += [case | 1 << place for case in cases]
        results = logic.evaluate(network, cases)
        for k in (k for k, each in enumerate(own) if each == support):
            factors = _transformed([result >> k & 1 for result in results])
            for parity, factor in zip(cases, factors, strict=True):
                found[parity] += weights[k] * Fraction(factor)
    return found


def _sum(first: Walsh, second: Walsh, factor: int = 1) -> Walsh:
    total = first | {parity: first.get(parity, 0) + factor * own for parity, own in second.items()}
    return {parity: own for parity, own in total.items() if own}


def _product(first: Walsh, second: Walsh) -> Walsh:
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise _TooManyTermsError
    found: Walsh = defaultdict(Fraction)
    for one, a in first.items():
        for other, b in second.items():
            found[one ^ other] += a * b
    return _sum({}, found)


def _of_a_polynomial(function: Function) -> Walsh:
    """In bits that each depend on few inputs."""
    terms = Terms(reader := Reader(function))
    formula = reader.formula

    @cache
    def expanded(node: int) -> Walsh:
        op, args, detail = formula[node]
        if op in ("add", "div") and (linear := formula.terms(node))[0].keys() != {node}:
            total: Walsh = {0: linear[1]}
            for each, factor in linear[0].items():
                total = _sum(total, _product({0: factor}, expanded(each)))
            return total
        if op == "const":
            return {0: detail}
        if op in ("mul", "square"):
            return _product(expanded(args[0]), expanded(args[-1]))
        if op == "select":
            condition, then, otherwise = map(expanded, args)
            return _sum(otherwise, _product(condition, _sum(then, otherwise, -1)))
        if (term := terms.exact(node)) is None:
            raise _TooManyTermsError
        bits, unit = terms.number(term).raw.bits, Fraction(2) ** -term.fraction
        weights = [unit * (1 << k) for k in range(len(bits))]
        return _of_bits(reader.builder.finish([bits.value]), [*weights[:-1], -weights[-1]])

    numeral, (value,) = Reader.numeral_of(function), reader.outputs
    if numeral.is_float:
        if sum(map(abs, (found := expanded(reader.real(value))).values())) > sys.float_info.max:
            raise _TooManyTermsError
        return found
    whole = reader.integer(value, is_signed=numeral.is_signed).node
    return _product({0: Fraction(numeral.unit) / (1 << numeral.fraction)}, expanded(whole))


def listed_angles(function: Function) -> list[float]:
    """For each input. It is 0 where a promise is broken."""
    widths = [port.width for port in function.inputs]
    cases = [unpack(case, widths) for case in range(1 << function.input_bits)]
    results = word.evaluate(function.body_as(Dataflow), cases)
    domain = domain_of(function)
    kept = word.evaluate(domain, cases) if domain else [[1]] * len(cases)
    return [
        angle_at(function, own) if holds else 0 for own, (holds,) in zip(results, kept, strict=True)
    ]


def _spectrum(walsh: Mapping[int, float | Fraction]) -> Spectrum:
    weights = {parity: _reduced(-2 * factor) for parity, factor in sorted(walsh.items()) if parity}
    kept = {parity: weight for parity, weight in weights.items() if abs(weight) > _NEGLIGIBLE}
    return Spectrum(_reduced(sum(Fraction(own) for own in walsh.values())), kept)


def spectrum_of_a_polynomial(function: Function) -> Spectrum | None:
    numerals, body = _numerals(function), function.body_as(Dataflow)
    if not is_linear(function):
        return None
    if not numerals[0].is_float:
        ports = zip(numerals, function.outputs, strict=True)
        weights = [Fraction(w) for numeral, port in ports for w in numeral.weights(port.width)]
        with suppress(_TooManyTermsError):
            return _spectrum(_of_bits(body, weights))
    with suppress(_TooManyTermsError, RecursionError):
        return _spectrum(_of_a_polynomial(function)) if len(numerals) == 1 else None
    return None


def spectrum_of_a_table(angles: list[float]) -> Spectrum:
    """An angle that is NaN does not matter."""
    return _spectrum(dict(enumerate(_transformed([0 if math.isnan(a) else a for a in angles]))))


def spectrum_of(function: Function) -> Spectrum:
    if (found := spectrum_of_a_polynomial(function)) is not None:
        return found
    if function.input_bits > MOST_LISTED_BITS:
        raise UnsupportedError("it has too many inputs for a table of its angles")
    return spectrum_of_a_table(listed_angles(function))
