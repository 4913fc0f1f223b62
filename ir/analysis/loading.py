"""Does a circuit load what its specification holds?"""

from qpipe.ir.analysis.equivalence import Verdict
from qpipe.ir.analysis.search import Effort
from qpipe.ir.analysis.states import check_state
from qpipe.ir.module import Function


def check_loaded(specification: Function, function: Function, effort: Effort) -> Verdict:
    return check_state(specification, function, effort)
