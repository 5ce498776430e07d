"""Long lists, a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")


@dataclass(frozen=True)
class Listing(Generic[Item]):
    """One page of a list. Pages are numbered from 1."""

    items: Sequence[Item]
    number: int
    size: int
    total: int

    @classmethod
    def of(cls, items: Sequence[Item], number: int, size: int) -> Self:
        """A number past the end gives the last page."""
        number = min(number, last_page(len(items), size))
        return cls(items[(number - 1) * size : number * size], number, size, len(items))

    @property
    def first(self) -> int:
        return (self.number - 1) * self.size + 1

    @property
    def last(self) -> int:
        return self.first + len(self.items) - 1


def last_page(total: int, size: int) -> int:
    return max(1, -(-total // size))
