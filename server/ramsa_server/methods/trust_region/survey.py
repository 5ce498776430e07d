"""The choice of values for discrete variables. Many cells are screened, and a few are planned exactly."""

from collections.abc import Callable

import numpy as np

from ramsa_server.methods.interface import Array
from ramsa_server.methods.shared.lattice import descend, keeps_rules
from ramsa_server.methods.shared.scales import Scales
from ramsa_server.methods.space.rules import Mask
from ramsa_server.methods.trust_region.neighbourhood import Neighbourhood
from ramsa_server.methods.trust_region.plan import Plan, Planner

_REACH = 2.0  # widths, and so at least two steps
_TRIAL_REACH = 4.0  # the same in another category, whose best design may be far from this one's
_LEAP = 0.15  # of a continuous variable's range: how far it may move at once to suit another cell
_PLANNED = 2  # cells that are planned exactly, for each choice
_OPTIMISM = -0.7  # times the margins, at which a rival must still promise to be better
_LATEST = 8  # evaluations in a cell, which say where its other variables were last
_LEAST_EVIDENCE = 0.015  # the share of the points that a cell needs to be the answer


class Survey:
    """`home` is the plan for the centre's cell, with the full margins."""

    def __init__(self, planner: Planner, near: Neighbourhood, home: Plan, margins: Array, seed: int) -> None:
        self._planner, self._near, self._home, self._margins = planner, near, home, margins
        self._region = region = planner.region
        self._free, self._rng = ~region.coarse, np.random.default_rng(seed)
        self._leap = np.maximum(_LEAP * Scales(region.task).ranges(region.centre) / region.widths, _REACH)
        self._cells = region.cell_of(near.x)
        visited, counts = [home.design], [len(near)]
        for cell in region.cells[region.cells != region.cell_of(region.centre[None])]:
            rows = np.flatnonzero(self._cells == cell)
            latest = near.x[rows[np.argsort(near.ages[rows])[:_LATEST]]]
            visited.append(np.where(region.coarse, region.task.space.snap(latest[0]), latest.mean(axis=0)))
            counts.append(len(rows))
        kept = keeps_rules(np.array(visited), region.coarse, region.task.space)  # an imported cell may not
        kept[0] = True
        self._visited, self._counts = np.array(visited)[kept], np.array(counts)[kept]
        self._pool = self._visited

    def widen(self, relaxed: Array, factor: float) -> None:
        """Add the cells about the best design with ordered variables taken as continuous."""
        start = np.where(self._region.coarse, self._region.task.space.nearest(relaxed), self._home.design)
        found = self._descend(start, self._region.coarse, factor, self._region.centre, _REACH)
        is_new = ~np.isin(self._region.cell_of(found), self._region.cell_of(self._visited))
        self._pool = np.vstack([self._visited, found[is_new]])

    def answer(self, reach: float, needs_evidence: bool) -> Plan:
        """The best plan with the full margins, if need be among the cells that have been sampled enough."""
        cells = (
            self._visited[self._counts >= _LEAST_EVIDENCE * len(self._near)] if needs_evidence else self._pool
        )
        plans = [self._planner.plan(x, self._free, self._margins, reach) for x in self._best(cells[1:], 1.0)]
        return min([self._home, *plans], key=lambda plan: plan.rank)

    def step(self, margins: Array, factor: float, reach: float, caution: float) -> Plan:
        """The best plan with the smaller `margins` that the centre keeps, which are `factor` of the whole."""
        origins = [self._region.centre, *self._best(self._pool[1:], factor)]
        plans = [self._planner.plan(x, self._free, margins, reach, caution) for x in origins]
        return min(plans, key=lambda plan: plan.rank)

    def rivals(self, answer: Plan, centre: Array, trying: bool) -> list[Array]:
        """Designs worth sampling: those that may yet beat the answer, and if `trying`, another category."""
        to_beat = self._merit(1.0)(answer.design[None])[0]
        taken = self._region.cell_of(np.array([answer.design, centre]))
        others = self._pool[~np.isin(self._region.cell_of(self._pool), taken)]
        origins = [*self._best(others, 1.0, to_beat)[:1], *self._best(others, _OPTIMISM, to_beat)]
        if trying and self._region.task.space.categorical.any():
            origins += self._trial()
        return [self._planner.plan(x, self._free, self._margins / 2, self._leap, 0.0).design for x in origins]

    def _trial(self) -> list[Array]:
        """The best cell in one of the categories that the centre is not in. Each takes its turn."""
        space, centre = self._region.task.space, self._region.centre
        others = np.flatnonzero(space.categorical[space.owners] & (space.features(centre) == 0))
        feature = others[np.argmin(space.features(self._near.x)[:, others].sum(axis=0))]
        variable = space.owners[feature]
        value = (feature - np.searchsorted(space.owners, variable)) / space.upper[variable]
        start = self._home.design.copy()
        start[variable] = value
        (start, *_) = self._best(np.vstack([self._visited[self._visited[:, variable] == value], start]), 0.0)
        movable = self._region.coarse & (np.arange(len(start)) != variable)
        return list(self._descend(start, movable, 0.0, start, _TRIAL_REACH)[:1]) if movable.any() else [start]

    def _merit(self, factor: float) -> Callable[[Array], Array]:
        return self._planner.merit(self._home, self._free, factor)

    def _best(self, designs: Array, factor: float, below: float = np.inf) -> list[Array]:
        if not len(designs):
            return []
        merits = self._merit(factor)(designs)
        return [designs[row] for row in np.argsort(merits, kind="stable")[:_PLANNED] if merits[row] <= below]

    def _descend(self, start: Array, movable: Mask, factor: float, middle: Array, reach: float) -> Array:
        return _descend_near(self._merit(factor), start, movable, middle, reach, self._planner, self._rng)


def round_fine(planner: Planner, plan: Plan, margins: Array, reach: float, seed: int) -> Plan:
    """The best allowed design near a plan that took the discrete variables with short steps as continuous."""
    region, space = planner.region, planner.region.task.space
    fine = ~space.continuous & ~region.coarse
    if not fine.any():
        return plan
    start = space.nearest(plan.design, np.where(region.coarse, 1e-3, 1.0) * region.widths)
    merit = planner.merit(plan, space.continuous)
    found = _descend_near(merit, start, fine, start, 1.0, planner, np.random.default_rng(seed))
    plans = [planner.plan(x, space.continuous, margins, reach) for x in (*found[:_PLANNED], start)]
    return min(plans, key=lambda plan: plan.rank)


def _descend_near(
    merit: Callable[[Array], Array],
    start: Array,
    movable: Mask,
    middle: Array,
    reach: float,
    planner: Planner,
    rng: np.random.Generator,
) -> Array:
    region = planner.region

    def limited(x: Array) -> Array:
        # A catalogue's steps are uneven, so half a width more lets in all that are within `reach` steps.
        inside = (np.abs(region.offsets(x) - region.offsets(middle))[:, movable] <= reach + 0.5).all(axis=1)
        merits = np.full(len(x), np.inf)
        if inside.any():
            merits[inside] = merit(x[inside])
        return merits

    return descend(limited, start, movable, region.task.space, rng)[0]
