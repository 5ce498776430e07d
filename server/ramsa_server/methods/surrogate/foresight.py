"""The models' means as a document, by which a verification ranks its samples before it sees their results."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from ramsa_server.methods.interface import Array, Document
from ramsa_server.methods.surrogate.coordinates import Chart
from ramsa_server.methods.surrogate.emulator import Emulator
from ramsa_server.methods.surrogate.gaussian_process import Predictor
from ramsa_server.methods.surrogate.warping import Warp

_VERSION = 1


def freeze(
    points: Array, emulators: Sequence[Emulator], detailed: Sequence[bool], nominal: Array
) -> Document:
    """The models were fitted to `points`. Those not `detailed` become their tangents at `nominal`."""
    models = []
    for emulator, in_detail in zip(emulators, detailed, strict=True):
        mean, weights, coefficients = (
            emulator.process.mean,
            emulator.process.mean.weights,
            emulator.process.mean.coefficients,
        )
        if not in_detail:
            at = emulator.chart(nominal[None])
            slopes = mean.with_gradients(at)[1][0]
            weights, coefficients = np.empty(0), np.append(mean(at) - at @ slopes, slopes)
        models.append(
            {
                "chart": {name: values.tolist() for name, values in vars(emulator.chart).items()},
                "warp": asdict(emulator.warp),
                "zero": emulator.zero,
                "lengths": mean.lengths.tolist(),
                "weights": weights.tolist(),
                "coefficients": coefficients.tolist(),
            }
        )
    return {"version": _VERSION, "points": points.tolist() if any(detailed) else [], "models": models}


def predict(document: Document, points: Array) -> Array:
    """(points, risks): the losses. A classifier's have the right sign and order, but no unit."""
    losses = np.empty((len(points), len(document["models"])))
    known = np.array(document["points"], dtype=float).reshape(-1, points.shape[1])
    for column, model in enumerate(document["models"]):
        stored = {name: np.array(values) for name, values in model["chart"].items()}
        chart, lengths = Chart(**stored), np.array(model["lengths"])
        mean = Predictor(
            chart(known) / lengths, lengths, np.array(model["weights"]), np.array(model["coefficients"])
        )
        losses[:, column] = Warp(**model["warp"]).inverse(mean(chart(points)) + model["zero"])[0]
    return losses
