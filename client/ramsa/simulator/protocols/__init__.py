"""How a point reaches a program, and how its outputs come back."""

from ramsa.simulator.protocols.base import Protocol
from ramsa.simulator.protocols.dakota import Aprepro, Dakota
from ramsa.simulator.protocols.named import Json, Text
from ramsa.simulator.protocols.nomad import Nomad

PROTOCOLS: dict[str, type[Protocol]] = {
    "json": Json,
    "text": Text,
    "nomad": Nomad,
    "dakota": Dakota,
    "dakota-aprepro": Aprepro,
}
