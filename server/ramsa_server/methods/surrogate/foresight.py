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


def freeze(emulators: Sequence[Emulator], detailed: Sequence[bool], nominal: Array) -> Document:
    """A model that is not to be `detailed` becomes its tangent at the point `nominal`."""
    models = []
    for emulator, in_detail in zip(emulators, detailed, strict=True):
        mean = emulator.process.mean
        if not in_detail:
            at = emulator.chart(nominal[None])
            value, (slopes,) = mean.with_gradients(at)
            mean = Predictor(at[:0], mean.lengths, np.empty(0), np.append(value - at @ slopes, slopes))
        parts = {"chart": _plain(emulator.chart), "mean": _plain(mean), "warp": asdict(emulator.warp)}
        models.append(parts | {"zero": emulator.zero})
    return {"version": _VERSION, "models": models}


def predict(document: Document, points: Array) -> Array:
    """(points, risks): the losses. A classifier's have the right sign and order, but no unit."""
    losses = np.empty((len(points), len(document["models"])))
    for column, model in enumerate(document["models"]):
        chart, mean = Chart(**_arrays(model["chart"])), Predictor(**_arrays(model["mean"]))
        losses[:, column] = Warp(**model["warp"]).inverse(mean(chart(points)) + model["zero"])[0]
    return losses


def _plain(arrays: Chart | Predictor) -> Document:
    return {name: values.tolist() for name, values in vars(arrays).items()}


def _arrays(document: Document) -> Document:
    return {name: np.array(values) for name, values in document.items()}
