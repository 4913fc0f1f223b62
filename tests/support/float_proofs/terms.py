"""Dataflow as bit-vector terms of SMT-LIB."""

import operator

import z3


def as_bit(condition):
    return z3.If(condition, z3.BitVecVal(1, 1), z3.BitVecVal(0, 1))


def _shift_left(value, amount):
    width = max(value.size(), amount.size())
    return z3.Extract(value.size() - 1, 0, widened(value, width) << widened(amount, width))


def widened(term, width):
    return z3.ZeroExt(width - term.size(), term)


# Only what the expansions of floats use. Both sides give all ones for a division by 0.
_OF_OPERANDS = {
    "not": operator.invert,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "udiv": z3.UDiv,
    "urem": z3.URem,
    "shl": _shift_left,
    "eq": lambda a, b: as_bit(a == b),
    "ult": lambda a, b: as_bit(z3.ULT(a, b)),
    "slt": lambda a, b: as_bit(a < b),
    "select": lambda condition, then, otherwise: z3.If(condition == 1, then, otherwise),
    "concat": lambda *parts: z3.Concat(*reversed(parts)),
}


def _term(op, operands):
    match op.opcode:
        case "const":
            return z3.BitVecVal(op.attribute[0], op.width)
        case "slice":
            return z3.Extract(op.attribute[0] + op.width - 1, op.attribute[0], *operands)
        case "zext":
            return widened(*operands, op.width)
        case "sext":
            return z3.SignExt(op.width - operands[0].size(), *operands)
    return _OF_OPERANDS[op.opcode](*operands)


def terms_of(body, inputs):
    """One for each value."""
    terms = list(inputs)
    for op in body.ops[len(terms) :]:
        terms.append(_term(op, [terms[arg] for arg in op.args]))
    return terms


def subterms(term):
    """Each once, and after its operands."""
    found, pending = {}, [(term, False)]
    while pending:
        term, is_ready = pending.pop()
        if is_ready:
            found.setdefault(term.get_id(), term)
        elif term.get_id() not in found:
            pending += [(term, True), *((child, False) for child in term.children())]
    return list(found.values())


def generalised(claim, terms):
    """With a free variable for each of the terms. If that always holds, so does the claim."""
    distinct = {term.get_id(): term for term in terms}.values()
    free = [(term, z3.BitVec(f"free{k}", term.size())) for k, term in enumerate(distinct)]
    return z3.substitute(claim, *free)


def value_of(term, inputs, numbers):
    values = [z3.BitVecVal(n, x.size()) for x, n in zip(inputs, numbers, strict=True)]
    return z3.simplify(z3.substitute(term, *zip(inputs, values, strict=True))).as_long()
