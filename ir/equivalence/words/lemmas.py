"""Proves claims about a few words of a large network, on the gates between them alone."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import chain

from qpipe.ir import logic
from qpipe.ir.equivalence.networks.frontier import find_along_words
from qpipe.ir.equivalence.solvers.search import Effort, find_by_sampling, find_true_output
from qpipe.ir.logic import AND, FALSE, TRUE, Network
from qpipe.ir.word import Op
from qpipe.ir.word.blasting import Bits, Blaster
from qpipe.ir.word.derivations import Literals

# Takes a builder, its settings and some words, and gives literals that are true where it is broken.
Claim = Callable[..., Iterable[int]]

_MOST_GATES = 1 << 20
_MOST_TRIED_INPUTS = 16


class UnprovedError(Exception):
    """The derivation does not show what it should. The networks may be equal all the same."""


def require(holds: object) -> None:
    if not holds:
        raise UnprovedError


def differences(plain: Blaster, first: Literals, second: Literals) -> Bits:
    require(len(first) == len(second))
    return list(map(plain.logic.xor, first, second))


def last_two_differ(plain: Blaster, _: None, *words: Bits) -> Bits:
    return differences(plain, *words[-2:])


class Lemmas:
    """Rounds repeat, so each claim is proved once for all cuts that look alike."""

    def __init__(self, builder: logic.Builder, effort: Effort) -> None:
        self._builder, self._effort = builder, effort
        self._first_gate = len(builder.inputs) + 1
        self._known: dict[Hashable, bool] = {}

    def operands(self, node: int) -> tuple[int, ...]:
        if node < self._first_gate:
            return ()
        require(node - self._first_gate < len(self._builder.gates))
        _, a, b = self._builder.gates[node - self._first_gate]
        return a >> 1, b >> 1

    def _between(self, image: dict[int, int], literals: Iterable[int]) -> list[int]:
        found, pending = set[int](), [literal >> 1 for literal in literals]
        while pending:
            if (node := pending.pop()) not in image and node not in found:
                found.add(node)
                require(node >= self._first_gate and len(found) <= _MOST_GATES)
                pending += self.operands(node)
        return sorted(found)

    def cut(
        self, given: Sequence[Literals], made: Sequence[Literals], zero: Literals = ()
    ) -> Network:
        """All these words, for any values of the given ones in which `zero` is all 0.

        Each given bit has an input, so that a search finds the words in their places.
        """
        literals = list(chain.from_iterable(given))
        own = logic.Builder(len(literals))
        image = {literal >> 1: literal & 1 for literal in zero} | {0: FALSE}
        nodes = {literal >> 1 for literal in literals} | image.keys()
        for literal, free in zip(literals, own.inputs, strict=True):
            operands = self.operands(literal >> 1)
            if not (operands and nodes.issuperset(operands)):  # or else it follows from others
                image.setdefault(literal >> 1, free)
        literals += chain.from_iterable(made)
        for node in self._between(image, literals):
            operation, a, b = self._builder.gates[node - self._first_gate]
            make = own.and_ if operation == AND else own.xor
            image[node] = make(image[a >> 1] ^ a & 1, image[b >> 1] ^ b & 1)
        return own.finish((image[literal >> 1] ^ literal & 1 for literal in literals), prune=False)

    def holds(
        self,
        claim: Claim,
        settings: Hashable,
        given: Sequence[Literals],
        made: Sequence[Literals],
        zero: Literals = (),
    ) -> bool:
        """True only with a proof. The claim gets the given words, and then the made ones."""
        if self._effort.deadline.passed:
            return False
        piece = self.cut(given, made, zero)
        widths = tuple(map(len, (*given, *made)))
        key = claim, settings, widths, piece.key
        if key not in self._known:
            plain = Blaster([Op("input", piece.inputs)])
            bits = iter(plain.logic.inline(piece, plain.logic.inputs))
            words = [[next(bits) for _ in range(width)] for width in widths]
            faults = plain.logic.finish(claim(plain, settings, *words))
            self._known[key] = self._never(faults, widths[: len(given)])
        return self._known[key]

    def _never(self, faults: Network, widths: Sequence[int]) -> bool:
        if not faults.outputs.any() or (faults.outputs == TRUE).any():
            return not faults.outputs.any()
        faults = faults.shared()
        if len(faults.support()) > _MOST_TRIED_INPUTS:
            if find_by_sampling(faults, self._effort.seed) is not None:
                return False
            if (finding := find_along_words(faults, widths, self._effort)).complete:
                return finding.witness is None
        return find_true_output(faults, self._effort) == (None, True)
