"""Random quantities that the server draws for the simulator."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ramsa_server.schema import limits
from ramsa_server.schema.fields import Name, Number, Strict, Value, reject

Distribution = Literal["normal", "lognormal", "gumbel", "weibull", "gamma", "uniform", "triangular"]

_POSITIVE = ("lognormal", "weibull", "gamma")
_WIDEST = 1000  # sd over mean, past which the shape of a positive distribution cannot be computed


class RandomInput(Strict):
    """A named `distribution`, or measured `values` to draw from."""

    name: Name
    distribution: Distribution | None = None
    mean: Value | None = Field(default=None, description="A number, or an epistemic parameter's name.")
    sd: Value | None = Field(default=None, description="A number, or an epistemic parameter's name.")
    lower: Number | None = Field(default=None, description="An end, or where the distribution is cut off.")
    upper: Number | None = None
    mode: Number | None = Field(default=None, description="For `triangular`.")
    values: Annotated[list[Number], Field(min_length=2, max_length=limits.MEASUREMENTS)] | None = None
    unit: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.distribution is None and self.values is None:
            reject(
                "is required, such as 'normal', unless 'values' holds measurements. Add it.", "distribution"
            )
        required = {
            None: ["values"],
            "uniform": ["lower", "upper"],
            "triangular": ["lower", "upper", "mode"],
        }.get(self.distribution, ["mean", "sd"])
        kind = f"a {self.distribution} distribution" if self.distribution else "a list of measurements"
        takes = " and ".join(map(repr, required))
        for field in ("mean", "sd", "lower", "upper", "mode", "values"):
            is_given, truncates = (
                getattr(self, field) is not None,
                field in ("lower", "upper") and "sd" in required,
            )
            if is_given and field not in required and not truncates:
                reject(f"has no meaning for {kind}, which takes {takes}. Remove it.", field)
        for field in required:
            if getattr(self, field) is None:
                reject(f"is required: {kind} takes {takes}. Add it.", field)
        if self.lower is not None and self.upper is not None:
            if self.lower >= self.upper:
                reject(f"must be below upper ({self.upper}), not {self.lower}. Mend one of them.", "lower")
            if self.mode is not None and not self.lower <= self.mode <= self.upper:
                reject(f"{self.mode} is outside [{self.lower}, {self.upper}]. Move it inside.", "mode")
        return self

    def check_moments(self, ranges: dict[str, tuple[float, float]], *place: str | int) -> None:
        """The moments must be possible anywhere in the `ranges` of the epistemic parameters."""
        if self.mean is None or self.sd is None:
            return
        for field, moment in (("mean", self.mean), ("sd", self.sd)):
            if isinstance(moment, str) and moment not in ranges:
                remedy = "Declare it under 'epistemic', or write a number without quotes."
                reject(f"'{moment}' is not an epistemic parameter. {remedy}", *place, field)
        means, sds = (
            ranges[item] if isinstance(item, str) else (item, item) for item in (self.mean, self.sd)
        )
        if sds[0] <= 0:
            reject(f"must be above 0, and can be {sds[0]:g}. A constant needs no distribution.", *place, "sd")
        if self.distribution in _POSITIVE:
            if means[0] <= 0:
                remedy = "Give the mean of the quantity itself, not of its logarithm."
                reject(
                    f"must be above 0 for a {self.distribution}, and can be {means[0]:g}. {remedy}",
                    *place,
                    "mean",
                )
            if sds[1] > _WIDEST * means[0]:
                reject(f"is over {_WIDEST} times the mean. Check the units of both.", *place, "sd")


class Correlation(Strict):
    """The correlation of the standard normals behind two random inputs, or two variables' scatter."""

    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    value: Annotated[float, Field(ge=-1, le=1)]
