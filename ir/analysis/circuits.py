"""Do two circuits that are no oracles do the same?"""

from qpipe.ir.analysis.equivalence import Verdict, compare
from qpipe.ir.analysis.search import Effort
from qpipe.ir.module import Function


def compare_circuits(first: Function, second: Function, effort: Effort) -> Verdict:
    if first.body == second.body:
        return Verdict("proved")
    if first.outputs or first.zeros or not first.circuit.is_unitary:
        return Verdict("unknown", "the circuits measure, or have constants")
    return compare(first, second, effort)
