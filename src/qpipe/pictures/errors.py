"""The error of an approximation over its domain, with the borders of its pieces."""

from dataclasses import dataclass

import numpy as np

from qpipe.ir.analysis.reals.atlases import Reals
from qpipe.ir.analysis.reals.bounds import errors_at, pieces_of
from qpipe.ir.analysis.reals.intervals import high_precision
from qpipe.ir.analysis.reals.plans import Analysis, Part, Plan, analysis_of, parts_in
from qpipe.ir.chain import chain_of
from qpipe.ir.module import Function
from qpipe.ir.support.bits import mask
from qpipe.ir.support.errors import UsageError, counted
from qpipe.pictures.figures import figure_for, saved
from qpipe.pictures.view import BLUE, GREY, ORANGE, PALE_BLUE, View, label

_POINTS, _POINTS_PER_PIECE = 1 << 16, 32
_COLUMNS, _ROWS = 900, 9


@dataclass(frozen=True)
class _Curve:
    name: str
    places: Reals  # ascending
    errors: Reals
    borders: Reals
    bound: float

    def envelope(self, columns: int) -> tuple[Reals, Reals, Reals]:
        """The middle of each column, and its least and greatest error, or else NaN."""
        low, high = self.places[0], self.places[-1]
        own = np.minimum((self.places - low) / ((high - low) or 1) * columns, columns - 1).astype(
            int
        )
        least, most = np.full(columns, np.nan), np.full(columns, np.nan)
        np.fmin.at(least, own, self.errors)
        np.fmax.at(most, own, self.errors)
        return low + (np.arange(columns) + 0.5) / columns * (high - low), least, most


def _curve(analysis: Analysis, part: Part, unit: float) -> _Curve:
    atlas, evaluator, ports = part.atlas, part.term.evaluator, analysis.function.inputs
    assert evaluator is not None
    starts, widths = np.array([piece[:2] for piece in pieces_of(evaluator, atlas)]).T
    shares = np.linspace(0, 1, max(_POINTS // len(starts), _POINTS_PER_PIECE))
    u = (starts[:, None] + (shares * ((1 << widths) - 1)[:, None]).astype(np.int64)).ravel()
    if evaluator.mirror != "none":
        u, starts = (
            np.append(u, mask(atlas.bits) - u),
            np.append(starts, (1 << atlas.bits) - starts - (1 << widths)),
        )
    u = np.unique(np.concatenate([u, atlas.firsts, atlas.lasts]))
    u = u[atlas.at(u)[1] >= 0]
    node, name, fraction = (
        analysis.formula[atlas.argument.node],
        "argument",
        atlas.argument.fraction,
    )
    value = node.detail[0] if node.op == "integer" else node.detail if node.op == "float" else None
    if value is not None and value < len(ports):
        name, numeral = label(ports[value].name), ports[value].numeral
        fraction += numeral.fraction if numeral else 0

    def real(points: list[int]) -> Reals:
        return np.ldexp([float(atlas.raw(point)) for point in points], -fraction)

    order = np.argsort(places := real(u.tolist()), kind="stable")
    errors = errors_at(evaluator, atlas, u)[0][order] * unit
    borders = np.clip(real(starts.tolist()), places.min(), places.max())
    return _Curve(name, places[order], errors, np.sort(borders), part.bound * unit)


class ErrorView(View):
    """A panel for each part that is a function of one value."""

    def __init__(self, function: Function, part: str | None) -> None:
        super().__init__(function, part)
        links = [link for link in chain_of(function).links if link.hints_of(Plan)]
        if not links or not (terms := [*parts_in((plan := links[-1].hints_of(Plan)[0]).terms)]):
            message = f"@{function.name} has no pieces of an approximation to draw"
            hint = "compile it with one, as in -p 'approx{total=1e-4}'"
            raise UsageError(function.location, message, hint=hint)
        with high_precision():
            analysis = analysis_of(links[-1].before, plan)
            self._curves = [
                _curve(analysis, analysis.part(term), analysis.unit if term in plan.terms else 1)
                for term in (terms[k] for k in self.span(len(terms), "part"))
            ]

    @property
    def caption(self) -> str:
        pieces = counted(sum(len(curve.borders) for curve in self._curves), "piece")
        parts = counted(len(self._curves), "part")
        return f"{label(self.function.name)}: the error of {parts}, with {pieces}"

    @staticmethod
    def _lines(curve: _Curve, width: int) -> list[str]:
        labels = {0: f"{curve.bound:+.2e}", _ROWS // 2: "0", _ROWS - 1: f"{-curve.bound:+.2e}"}
        columns = max(width - (margin := len(labels[0])) - 2, 10)
        _, least, most = curve.envelope(columns)
        edges, lines = np.linspace(1, -1, _ROWS + 1) * curve.bound, []
        for row in range(_ROWS):
            filled = (most >= edges[row + 1]) & (least <= edges[row])
            bar = "".join("█" if own else " " for own in filled)
            lines.append(
                f"{labels.get(row, ''):>{margin}} {'┤' if row in labels else '│'}{bar}".rstrip()
            )
        low, high = curve.places[0], curve.places[-1]
        marks = {
            min(int((at - low) / ((high - low) or 1) * columns), columns - 1)
            for at in curve.borders
        }
        lines.append(
            " " * margin + " └" + "".join("┴" if k in marks else "─" for k in range(columns))
        )
        first, last = f"{curve.name} = {low:.6g}", f" {high:.6g}"
        return [*lines, " " * (margin + 2) + first + last.rjust(columns - len(first))]

    def text(self, width: int) -> str:
        return "\n\n".join("\n".join(self._lines(curve, width)) for curve in self._curves)

    def image(self, kind: str) -> bytes:
        with figure_for(self.function) as figure:
            figure.set_size_inches(9, 2.8 * len(self._curves) + 0.4)
            panels = figure.subplots(
                len(self._curves), squeeze=False, gridspec_kw={"hspace": 0.35}
            )[:, 0]
            panels[0].set_title(self.caption, loc="left", fontsize=10, color=GREY, parse_math=False)
            for axes, curve in zip(panels, self._curves, strict=True):
                limit = 1.15 * curve.bound or 1
                axes.vlines(curve.borders, -limit, limit, color=PALE_BLUE, linewidth=0.6, zorder=0)
                if len(curve.places) <= _COLUMNS:
                    axes.plot(curve.places, curve.errors, ".", color=BLUE, markersize=3)
                else:
                    axes.fill_between(*curve.envelope(_COLUMNS), color=BLUE, linewidth=0.4)
                for side in curve.bound, -curve.bound:
                    axes.axhline(side, color=ORANGE, linestyle="--", linewidth=1)
                axes.set(ylabel="error", ylim=(-limit, limit))
                axes.set_xlabel(curve.name, parse_math=False)
                axes.spines[["top", "right"]].set_visible(False)
            return saved(figure, kind)
