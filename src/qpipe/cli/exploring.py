"""The command `qpipe explore`."""

import json
import sys
import warnings
from argparse import Namespace
from collections import Counter
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from qpipe import _api, _report
from qpipe.cli.commands import options_for
from qpipe.cli.outputs import require_outputs
from qpipe.cli.progress import remark
from qpipe.ir.analysis.cost_models import COST_MODELS, CostModel
from qpipe.ir.formats.base import only_function
from qpipe.ir.formats.source import write_files
from qpipe.ir.support.errors import (
    NOWHERE,
    CompileError,
    InternalError,
    UsageError,
    counted,
    printable,
    quoted,
    suggest,
)
from qpipe.ir.support.extras import require_package
from qpipe.pipelines.applying import Settings
from qpipe.pipelines.explore.front import Failure, Point, Refusal
from qpipe.pipelines.explore.job import Job
from qpipe.pipelines.explore.routes import (
    RouteTemplate,
    approximating_routes,
    built_in_routes,
    given_route,
)
from qpipe.pipelines.explore.runners import Runner, available_cores, local_processes
from qpipe.pipelines.explore.saved import SavedSearch, default_path
from qpipe.pipelines.explore.search import Search
from qpipe.pipelines.registry import load_plugin

_COLUMNS = {"qubits": "qubits", "helpers": "helpers", "t_count": "T", "t_depth": "T-depth"}
_PRICED_COLUMNS = {"qubits": "qubits", "helpers": "helpers", "price": "price"}


def _say(text: str) -> None:
    print("\n  ".join(map(printable, text.splitlines())), file=sys.stderr)


def _warn(text: str) -> None:
    _say(f"qpipe: warning: {text}")


def _runner(args: Namespace, jobs: int) -> AbstractContextManager[Runner]:
    if args.scheduler is None:
        return local_processes(jobs)
    if not args.scheduler.strip():
        raise UsageError(NOWHERE, "--scheduler needs an address, as in tcp://HOST:8786")
    require_package("distributed", NOWHERE, "--scheduler")
    from qpipe.pipelines.explore.cluster import dask_cluster

    return dask_cluster(args.scheduler, _warn)


def _job(args: Namespace, settings: Settings) -> Job:
    module = _api.read(args.input, **options_for(_api.read, args))
    function = only_function(module, "a search")
    if function.has_gates:
        message = f"@{function.name} is already a circuit"
        raise CompileError(function.location, message, hint="start from its source")
    target = replace(module.target, measurement=module.target.measurement and not args.unitary)
    return Job.of(replace(module, target=target), settings, args.load)


def _saved_search(name: str | None, key: str) -> SavedSearch | None:
    if name is not None:
        return SavedSearch(Path(name), key)
    try:
        (path := default_path(key)).parent.mkdir(parents=True, exist_ok=True)
        return SavedSearch(path, key)
    except (OSError, RuntimeError, CompileError) as error:  # as without a home folder
        _warn(f"the search is not saved; name a file for it with --save\n{error}")
        return None


def _cost_model(name: str | None) -> CostModel | None:
    if name is not None and COST_MODELS.find(name) is None:
        hint = suggest(name, COST_MODELS.names())
        raise UsageError(NOWHERE, f"there is no cost model '{name}'", hint=hint)
    return None if name is None else COST_MODELS.find(name)


def _table(front: list[Point], columns: dict[str, str]) -> str:
    rows = [([*columns.values()], "check", "pipeline")]
    rows += [([f"{p.costs[c]:,.12g}" for c in columns], p.verification, p.pipeline) for p in front]
    widths = [max(len(row[0][k]) for row in rows) for k in range(len(columns))]
    check_width = max(len(row[1]) for row in rows)
    return "\n".join(
        "  ".join([*map(str.rjust, numbers, widths), check.ljust(check_width), printable(pipeline)])
        for numbers, check, pipeline in rows
    )


def _summary(search: Search) -> str:
    kinds = Counter(map(type, search.outcomes.values()))
    counts = {"refused": kinds[Refusal], "failed": kinds[Failure], "resumed": search.resumed}
    parts = [
        f"{counted(len(search.front), 'point')} from {counted(kinds.total(), 'candidate')}",
        *(f"{count:,} {what}" for what, count in counts.items() if count),
    ]
    return f"{search.job.function.name}: {', '.join(parts)}"


def _write(args: Namespace, search: Search) -> None:
    points, files = [point.entry() for point in search.front], {}
    if args.report:
        report = {"version": _report.VERSION, "points": points}
        files[Path(args.report)] = json.dumps(report, indent=2).encode() + b"\n"
    if args.plot:
        from qpipe.cli.plot import PANELS, figure_of, picture

        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
            panels = {"price": printable(args.cost)} if search.cost_model else PANELS
            figure = figure_of(points, printable(search.job.function.name), panels)
            files[Path(args.plot)] = picture(figure, Path(args.plot))
    write_files(files)


def _explain_empty_front(search: Search, routes: list[RouteTemplate]) -> int:
    """Gives the exit status that a compile would have had."""
    pipelines = [*(route.free for route in routes), *search.outcomes]
    first = next(search.outcomes[name] for name in pipelines if name in search.outcomes)
    assert not isinstance(first, Point)
    if first.status == InternalError.exit_status:
        raise InternalError(NOWHERE, "no candidate gave a circuit", first.message)
    flag = f"-p {quoted(first.pipeline)}"
    _say(f"qpipe: error: no candidate gave a circuit; {flag} says\n{first.message}")
    return first.status


def explore(args: Namespace) -> int:
    jobs = available_cores() if args.jobs is None else args.jobs
    settings = _api._settings(args.check, args.seed, jobs, args.time_limit)
    for plugin in args.load:
        load_plugin(plugin)
    routes, model = list(map(given_route, args.pipeline)), _cost_model(args.cost)
    if args.total is not None:
        if routes:
            raise UsageError(NOWHERE, "give --total or -p", hint="a route can start with approx")
        routes = approximating_routes(args.total, model)
    require_outputs(args, ("save", "report", "plot"), args.input)
    runner = _runner(args, jobs)
    job = _job(args, settings)
    for route in routes:
        job.require_a_price(route.free, model)
    routes = routes or built_in_routes(job.function, model)
    with runner as run:
        search = Search(job, run, _saved_search(args.save, job.parcel.key), _warn, model)
        try:
            if not search.run(routes, settings.deadline):
                _warn(
                    "the time ran out" + "; the same command goes on from here" * bool(search.saved)
                )
                if not search.front:
                    search.settle_for_any_circuit(args.time_limit)
        except KeyboardInterrupt:
            if search.saved:
                _say(f"qpipe: the same command goes on from what is saved in {search.saved.path}")
            raise
    remark(printable(_summary(search)))
    status = 0
    if front := search.front:
        print(_table(front, _PRICED_COLUMNS if model else _COLUMNS), flush=True)
        _write(args, search)
    else:
        status = _explain_empty_front(search, routes)
    if wrong := sum(isinstance(o, Failure) and o.is_wrong for o in search.outcomes.values()):
        message = f"the check found {counted(wrong, 'wrong circuit')}, which the front leaves out"
        raise InternalError(NOWHERE, message, hint="this is a bug in a pass; please report it")
    return status
