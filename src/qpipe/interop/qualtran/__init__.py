"""A compiled function as a Qualtran bloq."""

from typing import TYPE_CHECKING

from qpipe._breakdown import before_inlining
from qpipe.ir.analysis.costs import costs_of
from qpipe.ir.caveats import INEXACT
from qpipe.ir.chain import CHAIN
from qpipe.ir.composite import callees
from qpipe.ir.composite.rows import ROW
from qpipe.ir.frontends.original import ORIGINAL
from qpipe.ir.gates.encoding import ENCODING
from qpipe.ir.gates.placement import PLACEMENT
from qpipe.ir.module import Function, Target
from qpipe.ir.support.extras import require_package
from qpipe.pipelines.manager import Manager

if TYPE_CHECKING:
    import qualtran


def to_qualtran(function: Function) -> "qualtran.Bloq":
    require_package("qualtran", function.location, "a bloq")
    from qpipe.interop.qualtran.compiled import Compiled

    return Compiled.of(function)


def to_call_graph(function: Function, manager: Manager, target: Target) -> "qualtran.Bloq":
    """Gates that compute no classical function exactly have no ANDs to show."""
    require_package("qualtran", function.location, "a bloq")
    from qpipe.interop.qualtran.compiled import Compiled
    from qpipe.interop.qualtran.graph import block_of

    is_plain = not (function[ENCODING] or function[PLACEMENT] or function[INEXACT])
    if function.form.oracle == "none" or not is_plain:
        bloq = Compiled.of(function)
        return Compiled(bloq.function.without(CHAIN, ORIGINAL), bloq.phase)  # so that it pickles
    whole = before_inlining(function)
    is_alike = (costs_of(whole).ccz, whole.qubits) == (costs_of(function).ccz, function.qubits)
    has_rows = any(callee[ROW] for callee in callees(whole))
    return block_of(whole if is_alike and not has_rows else function, manager, target)
