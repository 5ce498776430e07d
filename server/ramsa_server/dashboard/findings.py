"""All that a session has found, ready for the templates. It changes only when evaluations come in."""

from collections.abc import Sequence

from ramsa_server.dashboard import charts
from ramsa_server.dashboard.answer import Reading, Standing, settings
from ramsa_server.dashboard.nearby import find_nearby
from ramsa_server.dashboard.paging import Page
from ramsa_server.schema.replies import SessionReply
from ramsa_server.sessions.service import Service

ROWS = 50
"""The variables, and the constraints, that a page lists at once, and the most of each that are plotted."""


class Findings:
    def __init__(
        self,
        service: Service,
        session: SessionReply,
        variables_page: int = 1,
        constraints_page: int = 1,
        rows: int = ROWS,
    ) -> None:
        id = session["id"]
        self.result = result = service.result(id)
        self.objective = Reading(0, result["objective"])
        design = settings(session["problem"], result["x"])
        standings = [Standing(index, item) for index, item in enumerate(result["constraints"], 1)]
        self.variables = Page.of(design, variables_page, rows)
        self.constraints = Page.of(_by_concern(standings), constraints_page, rows)
        self.unmet = _names([item for item in standings if item.looks_unmet])
        self.all_estimated = all(item.result["estimate"] is not None for item in standings)

        timeline = charts.Timeline(service.history(id)["history"])
        plotted = self.constraints.items[:ROWS]
        free = [item for item in self.variables.items if not item.is_fixed]
        self.objective_plot = timeline.objective(self.objective, result["objective"]["goal"])
        self.margin_plots = [timeline.margin(item) for item in plotted]
        self.variable_plots = [timeline.variable(item) for item in free[:ROWS]]
        self.method_plots = timeline.traces(
            [item.name for item in (self.objective, *standings)],
            [item.name for item in design if not item.is_fixed],
        )
        self.plots_are_cut = max(len(free), len(self.constraints.items)) > ROWS

        self.nearby = nearby = find_nearby(service, id, result, design)
        self.scatter_plots = charts.scatter(nearby, [self.objective, *plotted], standings)

        self.binding_is_known = any(item.result["binding"] is not None for item in standings)
        self.binding = _names([item for item in standings if item.result["binding"]])
        self.crossed = _names(
            [item for item in standings if item.limit.broken_by(nearby.values(item.name)).any()]
        )


def _by_concern(constraints: Sequence[Standing]) -> list[Standing]:
    """Estimates waver, so they reorder the list only where one might otherwise be left on a later page."""
    is_paged = len(constraints) > ROWS

    def concern(item: Standing) -> tuple[bool, ...]:
        verdict = item.result["verdict"]
        by_estimate = (item.looks_unmet, bool(item.result["binding"])) if is_paged else ()
        return verdict == "violated", verdict == "inconclusive", *by_estimate

    return sorted(constraints, key=concern, reverse=True)


def _names(constraints: Sequence[Standing]) -> list[str]:
    return list(dict.fromkeys(item.name for item in constraints))
