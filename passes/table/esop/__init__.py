"""The passes that write a function as a XOR of cubes."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from qpipe.ir.analysis.budget import Budget
from qpipe.ir.errors import CompileError
from qpipe.ir.logic import Network
from qpipe.ir.module import Dialect, Function
from qpipe.ir.table import Cubes
from qpipe.passes.base import Pass, PassContext, option
from qpipe.passes.table.esop.extraction import Extractor, TooManyCubesError
from qpipe.passes.table.esop.job import Job, Method
from qpipe.passes.table.esop.minimising import Minimiser
from qpipe.passes.table.esop.sharing import Sharing, jointly
from qpipe.passes.table.esop.sums import collected, side_by_side, without_negatives

_EFFORTS = {"none": 0.0, "low": 0.1, "medium": 1.0, "high": 10.0}
_DIAGRAM_STEPS, _GATE_STEPS, _COFACTOR_STEPS = 1e9, 1e9, 3e9  # for one output
_ORDER_STEPS_PER_CUBE = 3000


@dataclass(frozen=True, kw_only=True)
class _ToCubes(Pass):
    consumes = (Dialect.LOGIC, Dialect.TABLE)
    produces = Dialect.TABLE
    lowered_by = "cascade"

    limit: int = option(default=1_000_000, minimum=1, help="most cubes to extract")

    def run(self, function: Function, context: PassContext) -> Function:
        if function.output_bits == 0:
            literals = np.zeros((0, function.input_bits), dtype=np.uint8)
            return function.with_body(Cubes(literals, literals[:, :0], "esop"))
        esop = self._esop(function, context)
        return function.with_body(collected(esop.literals, esop.marks))

    @abstractmethod
    def _esop(self, function: Function, context: PassContext) -> Cubes: ...


@dataclass(frozen=True, kw_only=True)
class Pprm(_ToCubes):
    """Give the positive-polarity Reed-Muller form: the ESOP that has no negative literal."""

    name = "pprm"

    def _esop(self, function: Function, context: PassContext) -> Cubes:
        job = Job(function, self.name, self.limit)
        extractor = Extractor(job.most_cubes, positive=True)

        def from_gates(network: Network) -> Cubes:
            mixed = extractor.from_gates(network, Budget(_GATE_STEPS))
            if (positive := without_negatives(mixed, job.most_cubes)) is None:
                raise TooManyCubesError
            return positive

        def from_diagram(network: Network) -> Cubes:
            return extractor.from_diagram(network, Budget(_DIAGRAM_STEPS))

        return side_by_side(job.each_output(from_diagram, from_gates))


@dataclass(frozen=True, kw_only=True)
class Pkrm(_ToCubes):
    """Give a pseudo-Kronecker expression: the best expansion at each node of a decision diagram."""

    name = "pkrm"

    def _esop(self, function: Function, context: PassContext) -> Cubes:
        job, deadline = Job(function, self.name, self.limit), context.deadline.for_a_search()
        extractor = Extractor(job.most_cubes, context.seed, 5 * _ORDER_STEPS_PER_CUBE, deadline)
        parts = job.each_output(lambda cone: extractor.from_diagram(cone, Budget(_DIAGRAM_STEPS)))
        found = [side_by_side(parts)]
        if len(parts) > 1:
            budget = Budget(math.inf, deadline)
            found += jointly(extractor, job.wanted.values, len(found[0]), budget)
        return min(found, key=lambda esop: (len(esop), esop.literal_count))


@dataclass(frozen=True, kw_only=True)
class Esop(_ToCubes):
    """Give a minimised XOR of cubes, which the outputs share."""

    name = "esop"

    cost: Literal["cubes", "literals", "gates"] = option(
        default="cubes", primary=True, help="what to minimise"
    )
    effort: Literal["none", "low", "medium", "high"] = option(
        default="medium", help="none only extracts, and each level takes ten times the steps"
    )
    extract: Literal["auto", "aig", "bdd", "divide"] = option(
        default="auto", help="how to find the first ESOP"
    )
    support: int = option(default=20, minimum=0, help="most inputs of a part, when dividing")

    def _methods(self, job: Job, extractor: Extractor) -> list[Method]:
        scale = max(_EFFORTS[self.effort], 1)
        methods: dict[str, Method] = {
            "bdd": lambda cone: extractor.from_diagram(cone, Budget(scale * _DIAGRAM_STEPS)),
            "aig": lambda cone: extractor.from_gates(cone, Budget(scale * _GATE_STEPS)),
            "divide": lambda cone: extractor.from_cofactors(
                cone, Budget(scale * _COFACTOR_STEPS), self.support
            ),
        }
        if self.extract != "auto":
            return [methods[self.extract]]
        return list(methods.values()) if job.listed is None else [methods["bdd"]]

    def _esop(self, function: Function, context: PassContext) -> Cubes:
        effort, deadline = _EFFORTS[self.effort], context.deadline.for_a_search()
        more_steps = "allow more with 'esop{effort=high}'" * (self.effort != "high")
        job = Job(function, self.name, self.limit, more_steps)
        extractor = Extractor(
            job.most_cubes, context.seed, effort * _ORDER_STEPS_PER_CUBE, deadline
        )
        minimiser = Minimiser(self.cost, effort, context.seed, deadline, job.wanted.cares)
        try:
            parts = job.each_output(*self._methods(job, extractor))
        except CompileError:
            if self.extract != "auto" or job.listed is None or len(job.listed) > job.most_cubes:
                raise
            return minimiser.minimised(job.listed)
        if self.effort == "none":
            return side_by_side(parts)
        more_starts = extractor if self.extract in ("auto", "bdd") else None
        return Sharing(job, minimiser, more_starts, Budget(math.inf, deadline)).minimised(parts)
