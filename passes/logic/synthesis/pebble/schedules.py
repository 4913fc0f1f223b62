"""Orders in which to compute and uncompute the steps of a graph.

A schedule lists steps. Each mention toggles the step's helper, and needs those of its operands.
A sink is mentioned once, before any step that reads it, and has no helper. All helpers
are free again at the end.

Where measurement is allowed, `~step` drops the step's helper whatever its operands hold. The phase
that this leaves goes when the step is computed again, or with a second `~step`, which needs the
operands and no helper.
"""

from collections.abc import Callable, Container, Iterable, Iterator

from qpipe.passes.logic.synthesis.pebble.graph import Graph

Schedule = list[int]


def helpers_needed(graph: Graph, schedule: Schedule) -> int:
    live: set[int] = set()
    most, sinks = 0, graph.sinks
    for step in schedule:
        if step < 0:
            live.discard(~step)
        elif step in live:
            live.remove(step)
        elif step not in sinks:
            live.add(step)
            if len(live) > most:
                most += 1
    return most


def placements(graph: Graph, schedule: Schedule) -> Iterator[int]:
    """The steps that get a helper, each time that they do."""
    live: set[int] = set()
    for step in schedule:
        if step < 0 or step in live:
            live.discard(max(step, ~step))
        elif step not in graph.sinks:
            live.add(step)
            yield step


def ancestors(graph: Graph, steps: Iterable[int], known: Container[int] = ()) -> list[int]:
    """In order, all that the steps need, without looking behind `known`."""
    found: set[int] = set()
    pending = list(steps)
    while pending:
        for needed in graph.needs[pending.pop()]:
            if needed not in found and needed not in known:
                found.add(needed)
                pending.append(needed)
    return sorted(found)


def bennett(graph: Graph) -> Schedule:
    """Computes everything, then uncomputes it."""
    forward = list(range(len(graph.steps)))
    return forward + [step for step in reversed(forward) if step not in graph.sinks]


def eager(
    graph: Graph,
    budget: int | None = None,
    squeeze: Callable[[int], Schedule | None] = lambda sink: None,
) -> Schedule | None:
    """Takes the sinks in turn, and uncomputes a step as soon as none of the rest needs it.

    To keep a budget it also frees helpers that later sinks must then recompute. A sink that does
    not fit even alone is left to `squeeze`.
    """
    waiting = [0] * len(graph.steps)
    for needs in graph.needs:
        for needed in needs:
            waiting[needed] += 1
    schedule: Schedule = []
    live: set[int] = set()
    for sink in sorted(graph.sinks):
        missing = ancestors(graph, [sink], live)
        excess = 0 if budget is None else len(live) + len(missing) - budget
        if excess > 0:
            spare = sorted(live.difference(ancestors(graph, [sink])), reverse=True)
            evicted = spare[:excess] if excess <= len(spare) else sorted(live, reverse=True)
            schedule += evicted
            live.difference_update(evicted)
            excess -= len(spare)
        if excess <= 0:
            schedule += [*missing, sink]
            live.update(missing)
        elif (alone := squeeze(sink)) is not None:
            schedule += alone
        else:
            return None
        finished = [sink]
        while finished:
            if (step := finished.pop()) in live:
                schedule.append(step)
                live.remove(step)
            for needed in graph.needs[step]:
                waiting[needed] -= 1
                if waiting[needed] == 0:
                    finished.append(needed)
    return schedule


def widest_sink(graph: Graph) -> int:
    """The smallest budget that `eager` meets by itself."""
    last_reader = {needed: step for step, needs in enumerate(graph.needs) for needed in needs}
    behind: dict[int, int] = {}  # a step and its ancestors, as a bit set
    widest = 0
    for step, needs in enumerate(graph.needs):
        cone = 0
        for needed in needs:
            cone |= behind.pop(needed) if last_reader[needed] == step else behind[needed]
        if step in graph.sinks:
            widest = max(widest, cone.bit_count())
        else:
            behind[step] = cone | 1 << step
    return widest
