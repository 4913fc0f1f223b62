"""Look-ups for any construction: `load` and `unload` give gates, and `append` places them."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Literal

from qpipe.ir.analysis.costs import toffolis
from qpipe.ir.analysis.tables import Bits, bits_of
from qpipe.ir.circuit import NONE, Kind, control
from qpipe.ir.rev import MEASURING_AWAY, Reversible
from qpipe.ir.support.bits import mask
from qpipe.passes.downstream import Downstream
from qpipe.passes.rev.frame import FrameBuilder
from qpipe.passes.table.qrom import lookups
from qpipe.passes.table.qrom.iteration import AddressIterator, Shape, Words
from qpipe.passes.table.qrom.unloading import erase

MOST_SEARCHED_BITS = 1 << 14  # of a table for which it pays to build circuits just to compare them

_Build = Callable[[AddressIterator, Bits, int], None]
_Estimates = dict[int, tuple[int, int]]  # by the number of low bits: ANDs and helpers


class LookupBuilder:
    """Makes circuits on the qubits of a `Shape`. They aim at the budget, but may not fit it."""

    def __init__(self, shape: Shape, budget: int | None, downstream: Downstream) -> None:
        self._shape, self._budget, self._downstream = shape, budget, downstream

    def helpers(self, circuit: Reversible) -> int:
        return circuit.qubits - self._shape.ports

    def fits(self, circuit: Reversible) -> bool:
        return self._budget is None or self.helpers(circuit) <= self._budget

    def _built(self, build: Callable[..., None], *arguments: object) -> Reversible:
        iterator = AddressIterator(self._shape, self._budget, measuring=self._downstream.measures)
        build(iterator, *arguments)
        return iterator.finish()

    def unary(self, words: Words) -> Iterator[Reversible]:
        circuits = [self._built(lookups.unary, words)]
        if len({*words.values()}) < len(words):
            circuits += filter(self.fits, [self._built(lookups.branching, words)])
        yield (circuit := min(circuits, key=toffolis))
        if not self.fits(circuit) and self._downstream.measures and (self._budget or 0) >= 2:
            yield self._built(lookups.narrow_unary, words)

    def _best(self, build: _Build, values: Bits, estimates: _Estimates) -> Iterator[Reversible]:
        """Of the splits of the address, the best two that may fit, and else narrower ones."""
        ranked, wanted = sorted(estimates, key=estimates.__getitem__), 2
        likely = [k for k in ranked if self._budget is None or estimates[k][1] <= self._budget]
        for low in likely or sorted(estimates)[:1]:
            yield (circuit := self._built(build, values, low))
            wanted -= self.fits(circuit) * (1 + (values.size > MOST_SEARCHED_BITS))
            if wanted <= 0:
                break

    def split(
        self, method: Literal["select-swap", "products"], values: Bits
    ) -> Iterator[Reversible]:
        bits, width = self._shape.address_bits, self._shape.width
        per_word, lows = (not self._shape.is_phase) * width + 1, range(min(bits, 1), bits + 1)
        if method == "products":
            estimates = {k: ((1 << k) + (per_word << bits - k), (1 << k) - k) for k in lows}
            yield from self._best(lookups.products, values, estimates)
            return
        if self._downstream.takes_measurements:
            estimates = {
                k: ((1 << bits - k) + (2 << (bits - k) // 2) + (per_word << k), width * mask(k))
                for k in lows
            }
            yield from self._best(lookups.measured_select_swap, values, estimates)
        else:
            estimates = {k: ((2 << bits - k) + (per_word << k), width << k) for k in lows}
            yield from self._best(lookups.select_swap, values, estimates)
        estimates = {}
        for k in range(1, bits + 1):
            if group := min(self._shape.borrowed // mask(k), width):
                walks = 1 - -width // group
                ands = walks * ((1 << bits - k) + (1 << k)) + mask(k) * (per_word + group)
                estimates[k] = ands, k
        yield from self._best(lookups.borrowing, values, estimates)

    def unloading(self, words: Words) -> Reversible:
        """Takes the word at the address to 0, by measurement."""
        return self._built(lambda own: erase(own, words, own.address, own.data))


@lru_cache(maxsize=64)
def _fewest_toffolis(
    entries: tuple[int, ...], shape: Shape, budget: int | None, *, unloads: bool
) -> Reversible | None:
    if budget is not None:  # most budgets do not bind, and share this circuit
        free = _fewest_toffolis(entries, shape, None, unloads=unloads)
        if free is not None and free.qubits <= shape.ports + budget:
            return free
    builder = LookupBuilder(shape, budget, Downstream(measures=True, takes_measurements=True))
    words = lookups.nonzero(entries)
    if unloads:
        circuits = [builder.unloading(words)]
    else:
        values = bits_of(entries, shape.width).astype(bool)
        splits = *builder.split("products", values), *builder.split("select-swap", values)
        circuits = [*builder.unary(words), *splits]
    fitting = filter(builder.fits, circuits)
    return min(fitting, key=lambda own: (toffolis(own), own.qubits), default=None)


def load(entries: tuple[int, ...], shape: Shape, budget: int | None) -> Reversible | None:
    """Adds the entry at the address to the result, in the fewest Toffolis that we find.

    There is an entry for each address. The gates may measure. None if nothing fits the budget.
    """
    return _fewest_toffolis(entries, shape, budget, unloads=False)


def unload(entries: tuple[int, ...], shape: Shape, budget: int | None) -> Reversible | None:
    """As `load`, for a result that holds just what `load` adds. It ends at 0."""
    return _fewest_toffolis(entries, shape, budget, unloads=True)


def append(out: FrameBuilder, circuit: Reversible, qubits: Sequence[int], first_bit: int) -> None:
    """Puts a look-up onto these qubits. It measures into `circuit.bits` bits from the given one."""
    for kind, target, controls, bit, *_ in circuit:
        bit = NONE if bit == NONE else first_bit + bit
        if kind == Kind.MEASURE:
            out.measure_away(qubits[target], bit)
        elif kind not in MEASURING_AWAY:
            moved = [control(qubits[c >> 1], negated=bool(c & 1)) for c in controls]
            out.add(kind, qubits[target], moved, bit=bit)
