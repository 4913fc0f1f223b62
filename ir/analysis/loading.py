"""Does a circuit load what its specification holds?"""

from qpipe.ir.analysis.angles import check_angles
from qpipe.ir.analysis.equivalence import Verdict
from qpipe.ir.analysis.search import Effort
from qpipe.ir.analysis.states import check_state
from qpipe.ir.angle_code import AngleCode
from qpipe.ir.module import Function


def check_loaded(specification: Function, function: Function, effort: Effort) -> Verdict:
    if isinstance(function.encoding, AngleCode):
        return check_angles(specification, function, function.encoding, effort)
    return check_state(specification, function, effort)
