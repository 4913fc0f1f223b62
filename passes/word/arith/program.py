"""Turns dataflow into steps on bits. Slices, extensions and negations only rename those."""

from collections.abc import Iterable, Sequence

from qpipe.ir.logic import FALSE, TRUE
from qpipe.ir.support.errors import MalformedError
from qpipe.ir.word import Dataflow, Op
from qpipe.ir.word.blasting import Bits, constant_bits, resized
from qpipe.passes.word.arith import blocks
from qpipe.passes.word.arith.bitwise import Formula, Formulas
from qpipe.passes.word.arith.fusion import fused
from qpipe.passes.word.arith.rows import Number
from qpipe.passes.word.arith.terms import Product, as_a_product, number_of, simplified, trimmed
from qpipe.passes.word.arith.updates import ONE, Update, Updates
from qpipe.passes.word.arith.work import Block, BlockStep
from qpipe.passes.word.sums import SUMS, Sums, Term

_MOST_TERMS = 6  # of one sum or formula, since all of them take room at once
_ZERO = Formula.of(FALSE)

Word = list[Formula]


def _with_cuts(body: Dataflow, most_terms: int) -> list[int]:
    """The readers of each value, with one more where it is not to be merged into a larger sum."""
    readers, terms = body.readers(), list[int]()
    for value, op in enumerate(body.ops):
        opens = op.opcode in ("add", "sub", "zext", "sext", "slice")
        terms.append(sum(terms[arg] if readers[arg] == 1 else 1 for arg in op.args) if opens else 1)
        is_one_row = op.opcode == "concat" and all(body.ops[a].opcode != "const" for a in op.args)
        readers[value] += is_one_row or (op.opcode in SUMS and terms[value] >= most_terms)
    return readers


class BitProgram:
    """Its literals number the inputs first, and then the results of each step."""

    def __init__(self, body: Dataflow, *, modular: bool, merges: bool = True) -> None:
        """If `modular`, remainders that can be undone are worked out in place.

        If it `merges`, a sum takes in the sums that only it reads.
        """
        self.steps: list[BlockStep] = []
        self._ops, self._facts, self._readers = body.ops, body.facts(), body.readers()
        self._sums = Sums(body.ops, self._facts, _with_cuts(body, _MOST_TERMS if merges else 2))
        self._finder = Updates(body.ops, self._facts) if modular else None
        self._known = set(body.ops)
        self._next = 2
        self._words: dict[int, Word] = {}
        self._shared: dict[tuple[int, ...], Bits] = {}  # steps that serve two operations
        self._terms: dict[int, list[Term]] = {}
        self.updates: dict[int, Update] = {}

        needed, results = set(body.outputs), set(body.outputs)
        for value in reversed(range(len(body.ops))):
            needed.update(self._operands(value) if value in needed else ())
        for value, op in enumerate(body.ops):
            if value in needed or op.opcode == "input":
                self._words[value] = self._settled(value, self._lower(value, op))
                sizes = (len(bit.linear) + len(bit.products) for bit in self._words[value])
                if self._readers[value] > 1 or value in results or max(sizes) > _MOST_TERMS:
                    self._bits(value)
        self.inputs = list(range(2, 2 * sum(body.input_widths) + 2, 2))
        self.outputs = [bit for value in body.outputs for bit in self._bits(value)]
        self.lean_steps = fused(self.steps, self.outputs)

    def _operands(self, value: int) -> Sequence[int]:
        if self._finder and (update := self._finder.update(value)):
            self.updates[value] = update
            return [update.base, *update.addend.keys() - {ONE}, *dict(update.guards)]
        if self._ops[value].opcode not in SUMS:
            return self._ops[value].args
        self._terms[value] = self._sums.terms(value, self._facts[value].significant_width)
        return [factor.value for term in self._terms[value] for factor in term.factors]

    def _settled(self, value: int, word: Word) -> Word:
        """With what the facts say of its bits."""
        known = self._facts[value]
        word = word[: known.significant_width]
        repeats = known.signed_low < 0 and len(word) == known.significant_width
        word += [word[-1] if repeats else _ZERO] * (known.width - len(word))
        fixed = known.zeros | known.ones
        return [
            Formula.of(known.ones >> k & 1) if fixed >> k & 1 else f for k, f in enumerate(word)
        ]

    def _step(self, block: Block, width: int, *operands: Bits) -> Bits:
        self._next += 2 * width
        self.steps.append(
            BlockStep(block, [*operands], [*range(self._next - 2 * width, self._next, 2)])
        )
        return self.steps[-1].results

    def _bits(self, value: int) -> Bits:
        """Gives each formula that is more than a literal a bit of its own."""
        word = self._words[value]
        formulas = list(dict.fromkeys(formula for formula in word if formula.literal is None))
        if formulas:
            block = Formulas([len(formula.parities) for formula in formulas])
            parities = (parity for formula in formulas for parity in formula.parities)
            made = dict(zip(formulas, self._step(block, len(formulas), *parities), strict=True))
            word[:] = [
                Formula.of(made[formula]) if formula in made else formula for formula in word
            ]
        return [sum(formula.linear) for formula in word]

    def _linear(self, value: int) -> Word:
        if any(formula.products for formula in self._words[value]):
            self._bits(value)
        return self._words[value]

    def _lower(self, value: int, op: Op) -> Word:
        if value in self.updates:
            return list(map(Formula.of, self._updated(self.updates[value])))
        if value in self._terms:
            terms = (product for term in self._terms[value] for product in self._products(term))
            return list(map(Formula.of, self._sum(terms, self._facts[value].significant_width)))
        words = [self._words[arg] for arg in op.args]
        match op.opcode:
            case "not":
                return [~bit for bit in words[0]]
            case "xor":
                return list(map(Formula.__xor__, *words))
            case "and" | "or":
                if all(any(bit.linear - {TRUE} or bit.products for bit in word) for word in words):
                    words = list(map(self._linear, op.args))
                pairs = zip(*words, strict=True)
                return [a & b if op.opcode == "and" else ~(~a & ~b) for a, b in pairs]
            case "select" if op._replace(args=(op.args[0], *op.args[:0:-1])) not in self._known:
                (condition,), then, otherwise = map(self._linear, op.args)
                return [b ^ (condition & (a ^ b)) for a, b in zip(then, otherwise, strict=True)]
            case "slice":
                return words[0][op.attribute[0] :][: op.width]
            case "concat" | "zext":
                return [bit for word in words for bit in word]
            case "sext":
                return words[0] + words[0][-1:] * (op.width - len(words[0]))
        return list(map(Formula.of, self._by_a_block(value, op, *map(self._bits, op.args))))

    def _by_a_block(self, value: int, op: Op, *args: Bits) -> Bits:
        match op.opcode:
            case "input":
                self._next += 2 * op.width
                return list(range(self._next - 2 * op.width, self._next, 2))
            case "const":
                return constant_bits(op.attribute[0], op.width)
            case "eq":
                return self._step(blocks.Equal(), 1, *args)
            case "ult" | "slt":
                is_signed = op.opcode == "slt"
                return self._step(blocks.Less(), 1, *([*x[:-1], x[-1] ^ is_signed] for x in args))
            case "shl" | "lshr" | "ashr":
                return self._step(blocks.Shift(op.opcode), op.width, *args)
            case "clz":
                return self._step(blocks.LeadingZeros(), op.width.bit_length(), *args)
            case "lookup":
                return self._step(blocks.Lookup(op.attribute, op.width), op.width, *args)
            case "select":  # and its mirror image, which is there too
                if (key := (op.args[0], *sorted(op.args[1:]))) not in self._shared:
                    self._shared[key] = self._step(blocks.SwapIf(), 2 * op.width, *args)
                    return self._shared[key][op.width :]
                return self._shared[key][: op.width]
            case "udiv" | "urem":
                if op.args not in self._shared:
                    most, least = self._facts[op.args[0]].high, self._facts[op.args[1]].low
                    wanted = op._replace(opcode="urem") in self._known
                    parts = self._divided(args[0], args[1], most, least, remainder=wanted)
                    self._shared[op.args] = [x for part in parts for x in resized(part, op.width)]
                return self._shared[op.args][op.width * (op.opcode == "udiv") :]
            case "fadd" | "fmul" if op.attribute:
                return self._step(blocks.Real(op.opcode, op.width), op.width, *args)
        raise MalformedError(f"arith has no block for '{op.opcode}'")

    def _divided(
        self, dividend: Bits, divisor: Bits, most: int, least: int, *, remainder: bool = True
    ) -> tuple[Bits, Bits]:
        """The remainder and the quotient, by the largest dividend and the smallest divisor."""
        size = len(trimmed(divisor)) if least else max(len(trimmed(divisor)), most.bit_length(), 1)
        places = (most // least).bit_length() if least else len(dividend)
        operands = resized(dividend, size + places), divisor[:size]
        bits = self._step(blocks.Divide(remainder), size + places, *operands)
        return bits[:size], bits[size:]

    def _updated(self, update: Update) -> Bits:
        modulus, most = update.modulus, update.most
        terms = (
            Product(scale, [] if value == ONE else [number_of(self._bits(value), False)])
            for value, scale in update.addend.items()
        )
        addend = self._sum(terms, max(most.bit_length(), 1))
        if most > modulus:
            divisor = constant_bits(modulus, modulus.bit_length())
            addend, _ = self._divided(addend, divisor, most, modulus)
        base = trimmed(self._bits(update.base))
        base = resized(base, max(len(base), modulus.bit_length()))
        guards = [self._bits(guard)[0] ^ (not holds) for guard, holds in update.guards]
        block = blocks.UpdateModulo(update.factor, modulus, self._facts[update.base].high < modulus)
        return self._step(block, len(base), base, addend, guards)

    def _products(self, term: Term) -> list[Product]:
        first = term.factors[0]
        if first.counted:
            return [Product(term.scale, [Number([bit])]) for bit in self._bits(first.value)]
        pair = len(term.factors) == 1 and as_a_product(self._words[first.value], first.is_signed)
        numbers = pair or [number_of(self._bits(f.value), f.is_signed) for f in term.factors]
        return [Product(term.scale, numbers)]

    def _sum(self, terms: Iterable[Product], width: int) -> Bits:
        match simplified(terms, width):
            case constant, []:
                return constant_bits(constant, width)
            case 0, [Product(1, [Number(bits, False)])]:
                return resized(bits, width)
            case constant, found:
                signs = [(scale, [n.is_signed for n in numbers]) for scale, numbers in found]
                operands = (number.bits[:width] for term in found for number in term.numbers)
        return self._step(blocks.Sum(width, constant, signs), width, *operands)
