"""Which designs are allowed, and the coordinates in which methods see them."""

from ramsa_server.methods.space.axes import Axis, Categories, Grid, Interval, Listed
from ramsa_server.methods.space.design_space import DesignSpace
from ramsa_server.methods.space.rules import Rules

__all__ = ["Axis", "Categories", "DesignSpace", "Grid", "Interval", "Listed", "Rules"]
