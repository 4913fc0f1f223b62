"""Rebuilds functions of degree two over GF(2) from what they compute, however they are spelled.

`algebras` recognises products of polynomials, `places` and `formulas` derive formulas for them,
`decomposing` puts those together as `products`, and `gates` makes a circuit with no helper.
"""

from dataclasses import dataclass

from qpipe.ir.chain import with_hints
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Form, Function
from qpipe.ir.support.errors import CompileError
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.logic.bilinear.rebuilding import has_the_fewest_ands, rebuilt
from qpipe.passes.logic.settled import SETTLED

_FEW_ANDS = 256  # beyond which rebuilding takes seconds
_LEAST_SETTLED = 9  # products. With fewer, searching is quick and may still gain.


@dataclass(frozen=True, kw_only=True)
class Bilinear(Pass):
    """Build products in binary fields and carry-less products by evaluation and interpolation."""

    name = "bilinear"
    consumes = Dialect.LOGIC

    always: bool = option(
        default=False,
        help="rebuild any function of degree two so that it needs no helper, and refuse others",
    )

    def run(self, function: Function, context: PassContext) -> Function:
        undoes = function.form == Form("clean", adjoint=True) and context.downstream.measures
        network = function.body_as(Network)
        is_a_wide_round = function.form.oracle == "in-place" and network.and_count > _FEW_ANDS
        if is_a_wide_round and not self.always and has_the_fewest_ands(network):
            return function
        found = rebuilt(network, always=self.always, is_free=undoes)
        if found is None and self.always:
            message = f"found no proof that @{function.name} has degree two over GF(2)"
            raise CompileError(function.location, message, hint="leave out always=true")
        if found is None:
            return function
        made, waypoints = found
        function = with_hints(function.with_body(made.network), *waypoints)
        is_settled = self.always or undoes or len(made.products) >= _LEAST_SETTLED
        return function.having(SETTLED, made) if is_settled else function
