"""The problem, as the user states it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ramsa_server.schema import limits
from ramsa_server.schema.fields import WHOLE, Level, Name, Number, Strict, reject

Budget = Annotated[int, Field(ge=2, le=limits.BUDGET), WHOLE]
Samples = Annotated[int, Field(ge=1, le=limits.VERIFICATION_SAMPLES), WHOLE]
Confidence = Annotated[Level, Field(gt=0.5)]
Positive = Annotated[float, Field(ge=1e-12, le=1e3)]
Decay = Annotated[float, Field(ge=0, le=1)]


def _check_order(lower: float, upper: float) -> None:
    if lower > upper:
        reject(f"lower ({lower}) is above upper ({upper}). Swap them.", "lower")


class Variable(Strict):
    """A design variable. Equal bounds hold it fixed."""

    name: Name
    lower: Number
    upper: Number
    start: Number | None = Field(default=None, description="The middle, if left out.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_order(self.lower, self.upper)
        if self.start is None:
            return self.model_copy(update={"start": (self.lower + self.upper) / 2})
        if not self.lower <= self.start <= self.upper:
            bounds = f"[{self.lower}, {self.upper}]"
            reject(f"{self.start} is outside the bounds {bounds}. Move it inside, or leave it out.", "start")
        return self


class Objective(Strict):
    """The output to make as good as possible."""

    name: Name
    goal: Literal["minimize", "maximize"] = "minimize"
    risk: Literal["mean", "cvar"] = "mean"
    level: Level | None = Field(default=None, description="For `cvar`: 0.95 averages the worst 5%.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.risk == "cvar" and self.level is None:
            reject("a CVaR needs a level. Add one, such as 0.95 for the worst 5%.", "level")
        if "risk" not in self.model_fields_set and self.level is not None:
            reject("a mean has no level. Remove it, or set risk to 'cvar'.", "level")
        return self.model_copy(update={"level": None}) if self.risk == "mean" else self


class Constraint(Strict):
    """A limit on an output, in the output's own units."""

    name: Name
    upper: Number | None = None
    lower: Number | None = None
    risk: Literal["probability", "cvar", "mean"] = "probability"
    level: Level | None = Field(default=None, description="0.99, if left out. A mean has none.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.upper is None and self.lower is None:
            reject("has no limit. Add 'upper' or 'lower'.")
        if self.upper is not None and self.lower is not None:
            reject("has both 'upper' and 'lower'. For a band, write two constraints with the same name.")
        return self.model_copy(update={"level": None if self.risk == "mean" else self.level or 0.99})

    @property
    def limit(self) -> float:
        return self.upper if self.upper is not None else self.lower or 0.0


class EpistemicParameter(Strict):
    """An input known only as an interval or a set. Constraints must hold at all of its values."""

    name: Name
    lower: Number | None = None
    upper: Number | None = None
    values: Annotated[list[Number], Field(min_length=1, max_length=limits.EPISTEMIC_VALUES)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.values is None and self.lower is not None and self.upper is not None:
            _check_order(self.lower, self.upper)
        elif self.values is None or self.lower is not None or self.upper is not None:
            reject("needs either 'lower' and 'upper' for an interval, or 'values' for a set.")
        return self


class MethodChoice(Strict):
    """The method. Only `ramsa` has settings; a pilot chooses `beta1` and `steps` if they are left out."""

    name: Literal["trust-region", "ramsa"]
    kernel: Literal["truncated", "gaussian"] | None = None
    estimator: Literal["one-sided", "two-sided", "central"] | None = None
    beta1: Positive | None = None
    beta2: Positive | None = None
    steps: Annotated[list[Positive], Field(min_length=4, max_length=4)] | None = None
    decays: Annotated[list[Decay], Field(min_length=4, max_length=4)] | None = None
    gamma: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        settings = [key for key, value in self if key != "name" and value is not None]
        if settings and self.name != "ramsa":
            reject(f"'{self.name}' has no settings. Remove this, or name the method 'ramsa'.", settings[0])
        if self.estimator == "central" and self.kernel != "gaussian":
            reject("'central' needs kernel 'gaussian', whose points may leave the bounds.", "estimator")
        if self.steps and self.steps[3] > 1:
            reject("the fourth step weighs a moving average, so it must be at most 1.", "steps", 3)
        return self


class Verification(Strict):
    """Fresh evaluations of the final design, on top of the budget."""

    samples: Samples = Field(default=2000, description="The most to spend on each epistemic case.")
    confidence: Confidence = 0.95


class Problem(Strict):
    """What to optimize, what must hold, and what may be spent."""

    name: Name | None = None
    variables: Annotated[list[Variable], Field(min_length=1, max_length=limits.VARIABLES)]
    objective: Objective
    constraints: list[Constraint] = Field(default=[], max_length=limits.CONSTRAINTS)
    epistemic: list[EpistemicParameter] = Field(default=[], max_length=limits.EPISTEMIC)
    budget: Budget = Field(description="Evaluations for the search, pilot and failed points included.")
    seed: Annotated[int, Field(ge=0, lt=2**63), WHOLE] | None = Field(
        default=None, description="Drawn, if left out."
    )
    common_seeds: bool = Field(
        default=False, description="Promises that the simulator honours each point's seed."
    )
    method: MethodChoice = MethodChoice(name="trust-region")
    verification: Verification | None = None
    lease_seconds: Annotated[float, Field(ge=0.05, le=limits.LEASE_SECONDS)] = 60.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen = set()
        groups: dict[str, Sequence[Variable | EpistemicParameter]]
        groups = {"variables": self.variables, "epistemic": self.epistemic}
        for group, inputs in groups.items():
            for index, item in enumerate(inputs):
                if item.name in seen:
                    reject(
                        f"'{item.name}' is used twice. Give each input its own name.", group, index, "name"
                    )
                seen.add(item.name)
        if all(variable.lower == variable.upper for variable in self.variables):
            reject("all are fixed, so there is nothing to optimize. Widen the bounds of one.", "variables")
        return self

    @cached_property
    def output_names(self) -> list[str]:
        """The outputs that a simulator must give, each once: the objective, then the constraints."""
        return list(dict.fromkeys([self.objective.name, *(item.name for item in self.constraints)]))

    def document(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)
