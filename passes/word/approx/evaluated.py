"""Tells the makers of gates which calls `approx` has made evaluators of."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from qpipe.ir.support.attributes import Attribute
from qpipe.ir.word import Routine

if TYPE_CHECKING:
    from qpipe.ir.analysis.reals.terms import Placed

EVALUATORS: Attribute[Mapping[Routine, "Placed"]] = Attribute("evaluators", {})
