"""Proves a divider against long division, step by step and for any remainder in range."""

from qpipe.ir.equivalence.words.lemmas import Lemmas, differences, require
from qpipe.ir.equivalence.words.tallies import Form, Tallies
from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.support.bits import pack
from qpipe.ir.word.blasting import Bits, Blaster, inverted, resized, trimmed
from qpipe.ir.word.derivations import Division, Literals


def _remainder(plain: Blaster, rest: Bits, is_short: Bits, divisor: Bits) -> Bits:
    correction = [plain.logic.and_(is_short[0], digit) for digit in divisor]
    return plain.add(resized(rest, len(divisor)), correction)[:-1]


def _only_if(plain: Blaster, condition: int, faults: Bits) -> Bits:
    return [plain.logic.and_(condition, fault) for fault in faults]


def _starts_too_high(plain: Blaster, _: None, rest: Bits, divisor: Bits) -> Bits:
    is_in_range = plain.is_below(resized(rest, len(divisor)), divisor)
    return _only_if(plain, plain.logic.any(divisor), [is_in_range ^ 1])


def _is_no_step(plain: Blaster, _: None, *words: Bits) -> Bits:
    is_short, bit, rest, divisor, digit, next_is_short, next_rest = words
    before = _remainder(plain, rest, is_short, divisor)
    fits, after = plain.division_step(before, bit[0], divisor)
    made = [*digit, *_remainder(plain, next_rest, next_is_short, divisor)]
    faults = differences(plain, [fits, *after], made)
    return _only_if(plain, plain.is_below(before, divisor), faults)


def _ends_otherwise(plain: Blaster, _: None, *words: Bits) -> Bits:
    is_short, rest, divisor, digits, _dividend, quotient, remainder = words
    wanted = _remainder(plain, rest, is_short, divisor)
    faults = differences(plain, resized(digits, len(quotient)), quotient)
    faults += differences(plain, resized(wanted, len(remainder)), remainder)
    return _only_if(plain, plain.logic.any(divisor), faults)


def _is_wrong_for_zero(plain: Blaster, _: None, a: Bits, quotient: Bits, remainder: Bits) -> Bits:
    return inverted(quotient) + differences(plain, resized(a, len(remainder)), remainder)


def _folded(tallies: Tallies, dividend: Literals, divisor: Bits, division: Division) -> Literals:
    modulus = pack(divisor, [1] * len(divisor)) if max(divisor) <= TRUE else 0
    require(modulus)
    difference = Form.of_number(dividend)
    for fold in division.folds:
        tallies.subtract(difference, fold, 1, modulus)
    shorter = division.folds[-1].digits
    require(difference.add_all(Form.of_number(shorter).weights, -1).vanishes(modulus))
    return shorter


def require_division(
    lemmas: Lemmas, tallies: Tallies, dividend: Bits, divisor: Bits, division: Division
) -> None:
    """After folds, only the remainder is shown to be right."""
    width, divisor = len(dividend), trimmed(divisor)
    if division.folds:
        dividend = list(_folded(tallies, dividend, divisor, division))
    dividend, count = trimmed(dividend), len(division.steps)
    results = [resized(division.quotient, width), resized(division.remainder, width)]
    require(count <= len(dividend) <= min(width, count + len(divisor)))

    rest: Literals = dividend[count:]
    is_short = FALSE
    require(lemmas.holds(_starts_too_high, None, [rest, divisor], []))
    for bit, step in zip(reversed(dividend[:count]), division.steps, strict=True):
        made = [[step.digit], [step.is_short], step.rest]
        require(lemmas.holds(_is_no_step, None, [[is_short], [bit], rest, divisor], made))
        _, rest, is_short = step

    digits = [step.digit for step in reversed(division.steps)]
    given = [[is_short], rest, divisor, digits, dividend]
    require(lemmas.holds(_ends_otherwise, None, given, results))
    if TRUE not in divisor:
        require(lemmas.holds(_is_wrong_for_zero, None, [dividend], results, zero=divisor))
