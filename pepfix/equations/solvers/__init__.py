"""The solvers, one in a file."""

from collections.abc import Mapping
from types import MappingProxyType

from pepfix.equations.solvers.base import Solver
from pepfix.equations.solvers.gao_he import gao_he
from pepfix.equations.solvers.lp_newton import lp_newton
from pepfix.equations.solvers.ndk import ndk
from pepfix.equations.solvers.secant import secant_lp_newton

NEWTON_SOLVERS: Mapping[str, Solver] = MappingProxyType({"lp-newton": lp_newton, "secant-lp-newton": secant_lp_newton})
SOLVERS: Mapping[str, Solver] = MappingProxyType({**NEWTON_SOLVERS, "ndk": ndk, "gao-he": gao_he})
