"""A third-party pass. Try it without installing it:

qpipe --load cancel_pairs.py -p "xag-opt,pebble,cancel-pairs=8" ../qir/majority.ll

After `pip install .` in this folder, its entry point makes `--load` unnecessary.
"""

from dataclasses import dataclass

from qpipe.ir.circuit import Gate, Kind
from qpipe.passes import Dialect, Function, Pass, PassContext, option


def _reads(gate: Gate) -> set[int]:
    return {control >> 1 for control in gate.controls}


def _commute(a: Gate, b: Gate) -> bool:
    return a.kind == b.kind == Kind.X and a.target not in _reads(b) and b.target not in _reads(a)


@dataclass(frozen=True, kw_only=True)
class CancelPairs(Pass):
    """Remove two equal X gates if all that stands between them commutes with them."""

    name = "cancel-pairs"
    consumes = Dialect.REV

    window: int = option(default=16, primary=True, minimum=1, help="how many gates to look back")

    def run(self, function: Function, context: PassContext) -> Function:
        kept: list[Gate] = []
        for gate in function.circuit:
            if (twin := self._twin(gate, kept)) is None:
                kept.append(gate)
            else:
                del kept[twin]
        builder = function.circuit.builder(function.circuit.qubits)
        for gate in kept:
            builder.add(*gate)
        return function.with_body(builder.finish())

    def _twin(self, gate: Gate, kept: list[Gate]) -> int | None:
        for position in reversed(range(max(len(kept) - self.window, 0), len(kept))):
            if not _commute(gate, kept[position]):
                return None
            if kept[position] == gate:
                return position
        return None
