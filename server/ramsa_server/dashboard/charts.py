"""What is plotted of a session: its estimates and design over time, its scatter, and its method's state."""

from collections.abc import Sequence

import numpy as np

from ramsa_server.dashboard import axes
from ramsa_server.dashboard.answer import Reading, Setting, Standing
from ramsa_server.dashboard.figures import exact, number
from ramsa_server.dashboard.nearby import Nearby
from ramsa_server.dashboard.plots import Plot, histogram, settled_range
from ramsa_server.methods.interface import Array
from ramsa_server.schema.replies import Figure, HistoryEntry

_NAMED_SERIES = 4
_MOST_SERIES = 12
_TRACES = {
    "widths": ("Widths", "How far the search looks about its design, as a share of each variable's range."),
    "lambda": ("Multipliers λ", "The weight that each constraint has against the objective."),
    "t": ("Thresholds t", "Where each output's bad tail begins, on the method's own scale."),
    "alpha": (
        "Levels \N{GREEK SMALL LETTER ALPHA}",
        "Each rises from 0 towards the level that was asked for.",
    ),
}


class Timeline:
    """Plots against the search's evaluations."""

    def __init__(self, history: Sequence[HistoryEntry]) -> None:
        self._history = history
        self._counts = axes.tame([entry["evaluations"] for entry in history])

    def _plot(self, title: str, y: axes.Axis | None, most_ticks: int = 3) -> tuple[Plot, Array]:
        x = axes.counts(self._history[-1]["evaluations"], most_ticks)
        return Plot(title, x, y), x.at(self._counts)

    def objective(self, objective: Reading, goal: str) -> Plot:
        series = _series([entry["objective"] for entry in self._history])
        plot, x = self._plot(objective.name, self._axis(series), 6)
        plot.value = f"{objective.measure}, to {goal}"
        _draw_estimates(plot, x, series)
        return plot

    def margin(self, constraint: Standing) -> Plot:
        series = _series([entry["constraints"][constraint.index - 1] for entry in self._history])
        target = constraint.target
        y = self._axis(series, target.value)
        if y and constraint.is_chance:
            y = axes.chances(target.value)
        plot, x = self._plot(constraint.name, y)
        plot.value = constraint.requirement
        if plot.y:
            height = float(plot.y.at(target.value))
            plot.box(0, 1, height, float(target.is_upper), "unsafe")
            plot.rule(height, "limit")
        _draw_estimates(plot, x, series)
        return plot

    def variable(self, setting: Setting) -> Plot:
        y = axes.linear(*axes.widened(setting.lower, setting.upper, 0.06))
        plot, x = self._plot(setting.name, y)
        plot.value = f"{exact(setting.lower)} to {exact(setting.upper)}"
        for bound in (setting.lower, setting.upper):
            plot.rule(float(y.at(bound)), "bound")
        plot.line(x, y.at([entry["x"][setting.name] for entry in self._history]))
        return plot

    def traces(self, outputs: Sequence[str], free_variables: Sequence[str]) -> list[Plot]:
        """The method's own series. `outputs` names the objective and then each constraint."""
        names = {"widths": free_variables, "lambda": outputs[1:], "t": outputs, "alpha": outputs}
        kept = [key for key in _TRACES if all(entry["trace"].get(key) for entry in self._history)]
        return [self._trace(key, names[key]) for key in kept]

    def _trace(self, key: str, names: Sequence[str]) -> Plot:
        columns = axes.tame([entry["trace"][key] for entry in self._history]).T
        title, caption = _TRACES[key]
        largest = np.argsort(-np.abs(columns[:, -1]), kind="stable")[:_MOST_SERIES]
        y = axes.linear(*axes.widened(float(columns[largest].min()), float(columns[largest].max()), 0.08))
        plot, x = self._plot(title, y)
        plot.caption = caption
        styles = [f"series s{rank}" if rank < _NAMED_SERIES else "series" for rank in range(len(largest))]
        for style, index in reversed(list(zip(styles, largest, strict=True))):
            plot.line(x, y.at(columns[index]), style)
        for style, index in zip(styles[:_NAMED_SERIES], largest, strict=False):
            plot.legend.append((style, f"{names[index]}: {number(columns[index, -1], digits=3)}"))
        if len(largest) > _NAMED_SERIES:
            rest = f"the next {len(largest) - _NAMED_SERIES} in size"
            plot.legend.append(("series", "the others" if len(largest) == len(columns) else rest))
        return plot

    def _axis(self, series: Sequence[Array], *shown: float) -> axes.Axis | None:
        if np.isnan(series[0]).all():
            return None
        return axes.linear(*settled_range(self._counts, series, shown))


def _series(figures: Sequence[Figure]) -> list[Array]:
    """Estimates, lows and highs."""
    return list(axes.tame([(item["estimate"], item["low"], item["high"]) for item in figures]).T)


def _draw_estimates(plot: Plot, x: Array, series: Sequence[Array]) -> None:
    if plot.y:
        estimates, lows, highs = map(plot.y.at, series)
        plot.band(x, lows, highs)
        plot.line(x, estimates)
        if np.nanmin(estimates) < -0.001 or np.nanmax(estimates) > 1.001:
            plot.caption = "Some early estimates are off the scale."


def scatter(nearby: Nearby, shown: Sequence[Reading], constraints: Sequence[Standing]) -> list[Plot]:
    """One histogram for each output in `shown`, with every limit that the problem puts on it."""
    plots = []
    for name in dict.fromkeys(item.name for item in shown) if nearby.evaluations else ():
        own = [item for item in constraints if item.name == name]
        worst = [item.result["worst"] for item in own or shown[:1]]
        limits = list(dict.fromkeys(item.limit for item in own))
        plot = histogram(name, nearby.values(name, worst), limits)
        plot.value = plot.value or "the objective"
        plots.append(plot)
    return plots
