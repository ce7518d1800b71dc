"""Cones, each with its projection and the projection's generalised derivative."""

from pepfix.conic.cones.base import Cone
from pepfix.conic.cones.doubly_nonnegative import DoublyNonnegative
from pepfix.conic.cones.norms import L1, LInfinity, SecondOrder
from pepfix.conic.cones.orthants import Free, Nonnegative, Zero
from pepfix.conic.cones.product import Product
from pepfix.conic.cones.semidefinite import Semidefinite, smat, svec

__all__ = [
    "L1",
    "Cone",
    "DoublyNonnegative",
    "Free",
    "LInfinity",
    "Nonnegative",
    "Product",
    "SecondOrder",
    "Semidefinite",
    "Zero",
    "smat",
    "svec",
]
