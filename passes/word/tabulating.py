"""Makes a look-up of any part that computes a power in a binary field from a few bits.

A `switch`, a chain of selections and a loop of products then cost what the table does.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from qpipe.ir import logic
from qpipe.ir.word import Dataflow
from qpipe.ir.word.blasting import blast
from qpipe.ir.word.builder import Builder, rebuilt_with_images
from qpipe.ir.word.definitions import operation
from qpipe.ir.word.definitions.reals import FUNCTIONS
from qpipe.ir.word.derivations import Images
from qpipe.ir.word.operations import MOST_WIDTH
from qpipe.ir.word.pieces import Bits, BitView, Piece, runs, value_of
from qpipe.ir.word.weights import WIRING, sizes
from qpipe.passes.logic.truth_tables.candidates import candidates, truth_tables
from qpipe.passes.logic.truth_tables.power_maps import POWER_MAP_INPUTS, power_map_of
from qpipe.passes.word.lower_logic import lower

_GATES = range(500, 400_000)  # of a part that is worth a look


def _supports(body: Dataflow, view: BitView) -> dict[int, frozenset[int]]:
    """For values that follow from few bits, those bits. They belong to values that do not."""
    found: dict[int, frozenset[int]] = {}
    for value, op in enumerate(body.ops):
        if op.args and op.opcode not in WIRING:
            read = {bit for bit in view.read_by([value]) if bit > 1}
            own = {bit for bit in read if value_of(bit) not in found}
            if len(own) <= POWER_MAP_INPUTS[-1]:
                support = frozenset(own).union(*(found[v] for v in set(map(value_of, read - own))))
                if len(support) <= POWER_MAP_INPUTS[-1]:
                    found[value] = support
    return found


def _parts(body: Dataflow) -> Iterator[tuple[Bits, list[int], Dataflow]]:
    """Each has some bits, the values that follow from them and are read elsewhere, and how."""
    view = BitView(body.ops, body.facts())
    supports, results = _supports(body, view), defaultdict[frozenset[int], set[int]](set)
    readers = [
        (supports.get(v), op.args) for v, op in enumerate(body.ops) if op.opcode not in WIRING
    ]
    for own, args in [*readers, (None, body.outputs)]:
        for value in {value_of(bit) for arg in args for bit in view[arg]}:
            if (support := supports.get(value, own)) != own and support is not None:
                results[support].add(value)
    weights = sizes(body)
    for support, values in results.items():
        index, outputs = tuple(sorted(support)), [view[value] for value in sorted(values)]
        members = view.cone((bit for bits in outputs for bit in bits), supports.__contains__)
        gates = sum(weights[value].gates for value in members if body.ops[value].opcode != "lookup")
        if len(index) in POWER_MAP_INPUTS and gates in _GATES:
            piece = Piece(view, [index])
            for value in members:
                piece.copy(value)
            yield index, sorted(values), piece.finish(outputs)


@lru_cache(maxsize=64)
def _entries(part: Dataflow) -> tuple[int, ...] | None:
    """None unless it is a power map, and cheaper as a table."""
    if any(operation(op.opcode) in FUNCTIONS for op in part.ops if op.args):
        return None  # real functions have no logic
    network = blast(part)
    tables, inputs = tuple(truth_tables(network, range(network.inputs))), network.inputs
    if power_map_of(tables, inputs) is None:
        return None
    if min(each.and_count for each in candidates(tables, inputs)) >= lower(part).and_count:
        return None
    return tuple(logic.evaluate(network, range(1 << inputs)))


def tabulated(body: Dataflow) -> Images | None:
    """None if it has no such part."""
    tables = {}
    for index, values, part in _parts(body):
        if entries := _entries(part):
            widths = part.output_widths
            for k, value in enumerate(values):
                tables[value] = index, entries, sum(widths), sum(widths[:k])
    image = list(range(len(body.input_widths)))

    def made(b: Builder, value: int, args: list[int]) -> int:
        if value not in tables:
            return b.copy(body.ops[value], args)
        index, entries, width, offset = tables[value]
        places = runs([(value_of(bit), bit % MOST_WIDTH) for bit in index])
        slices = [b.slice(image[source], *rest) for source, *rest in places if source is not None]
        entry = b.make("lookup", width, [b.concat(slices)], entries)
        return b.slice(entry, offset, body.ops[value].width)

    def rule(b: Builder, value: int, args: list[int]) -> int:
        image.append(made(b, value, args))
        return image[-1]

    return rebuilt_with_images(body, rule) if tables else None
