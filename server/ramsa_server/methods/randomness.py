"""A session's randomness, as a function of its seed and a counter, so that a restart repeats it."""

import hashlib

import numpy as np

_MASK = 2**31 - 1


def pair_generator(seed: int, number: int) -> np.random.Generator:
    """The generator from which the search's pair `number` is drawn."""
    return np.random.Generator(np.random.PCG64((seed, number)))


class SeedSequence:
    """A keyed permutation from noise streams to seeds in 1..2^31-1: distinct streams never share one.

    Imported results may come from a session with the same seed, so they change the key: else the same noise
    would be met again, and verification would not be on fresh samples.
    """

    def __init__(self, seed: int, imported: int = 0) -> None:
        digest = hashlib.sha256((f"{seed}+{imported}" if imported else str(seed)).encode()).digest()
        self._keys = [int.from_bytes(digest[at : at + 4], "big") & _MASK for at in (0, 4, 8)]

    def __getitem__(self, stream: int) -> int:
        value = self._scramble(stream + 1)
        # Walking the cycle past 0 keeps the map one to one on the seeds that remain.
        return value or self._scramble(0)

    def _scramble(self, value: int) -> int:
        for key in self._keys:
            value = ((value ^ key) * 0x2C1B3C6D) & _MASK
            value ^= value >> 15
        return value
