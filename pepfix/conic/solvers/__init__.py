"""The solvers, one a file. A new one needs only its line here."""

from pepfix.conic.solvers.auto import Automatic
from pepfix.conic.solvers.base import Solver
from pepfix.conic.solvers.km import KrasnoselskiiMann
from pepfix.conic.solvers.ncqn import PublishedQuasiNewton, SafeguardedQuasiNewton

SOLVERS: dict[str, type[Solver]] = {
    "auto": Automatic,
    "km": KrasnoselskiiMann,
    "ncqn": SafeguardedQuasiNewton,
    "ncqn-published": PublishedQuasiNewton,
}
