"""Goes through the rounds, takes what was saved, and saves what is new."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import chain

from qpipe.ir.analysis.cost_models import CostModel
from qpipe.ir.support.deadlines import Deadline
from qpipe.ir.support.errors import QpipeError
from qpipe.ir.support.progress import tell
from qpipe.pipelines.explore.front import AXES, PRICED_AXES, Failure, Outcome, Point, pareto_front
from qpipe.pipelines.explore.job import Job
from qpipe.pipelines.explore.rounds import MOST_ROUNDS, Rounds
from qpipe.pipelines.explore.routes import QUICKEST, RouteTemplate
from qpipe.pipelines.explore.runners import Runner
from qpipe.pipelines.explore.saved import SavedSearch


@dataclass
class Search:
    job: Job
    runner: Runner
    saved: SavedSearch | None
    warn: Callable[[str], None]
    cost_model: CostModel | None = None
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    resumed: int = 0

    @property
    def axes(self) -> Sequence[str]:
        return PRICED_AXES if self.cost_model else AXES

    def _note(self, outcome: Outcome) -> None:
        if self.cost_model and isinstance(outcome, Point):
            outcome = outcome.priced(self.cost_model)
        self.outcomes[outcome.pipeline] = outcome

    @property
    def front(self) -> list[Point]:
        return pareto_front(self.outcomes.values(), self.axes)

    def run(self, routes: Sequence[RouteTemplate], deadline: Deadline) -> bool:
        """Whether it got to its end. No candidate sees the deadline, so each can be rebuilt."""
        rounds = Rounds(routes, self.outcomes, self.job.function.form.gathered, self.axes)
        return all(
            self._round(f"round {number} of {MOST_ROUNDS}", pipelines, deadline)
            for number, pipelines in enumerate(rounds, 1)
        )

    def settle_for_any_circuit(self, seconds_to_check: float) -> None:
        """For when the time ran out before the first point."""
        model = self.cost_model
        parcel = replace(self.job, seconds_to_check=seconds_to_check).parcel
        with closing(
            self.runner(parcel, [QUICKEST if model is None else f"word-opt,{model.lowering}"])
        ) as running:
            for outcome in chain.from_iterable(running):
                self._note(outcome)

    def _round(self, name: str, pipelines: Sequence[str], deadline: Deadline) -> bool:
        known = self.saved.outcomes if self.saved else {}
        for pipeline in filter(known.__contains__, pipelines):
            self._note(known[pipeline])
        missing = [pipeline for pipeline in pipelines if pipeline not in known]
        self.resumed += len(pipelines) - len(missing)
        with closing(self.runner(self.job.parcel, missing)) as running:
            for finished in running:
                for outcome in finished:
                    self._keep(outcome)
                done, total = sum(p in self.outcomes for p in pipelines), len(pipelines)
                tell(f"{name}: {done} of {total} candidates", done / (total + 0.01))
                if deadline.passed and done < total:
                    return False
        return True

    def _keep(self, outcome: Outcome) -> None:
        self._note(outcome)
        if isinstance(outcome, Failure):
            what = "gave a wrong circuit" if outcome.is_wrong else "failed"
            self.warn(f"-p '{outcome.pipeline}' {what}, and is left out\n{outcome.message}")
        elif self.saved:
            try:
                self.saved.add(outcome)
            except QpipeError as error:  # a full disk need not cost the search
                self.warn(f"{error.location}: {error.message}")
                self.saved = None
