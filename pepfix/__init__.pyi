from . import conic as conic
from .analysis.cvxpy_model import cvxpy_model as cvxpy_model
from .analysis.rate import RateResult as RateResult, rate as rate
from .analysis.worst_case import WorstCase as WorstCase, worst_case as worst_case
from .design.gradient import GradientResult as GradientResult, rate_gradient as rate_gradient
from .design.multistart import DesignResult as DesignResult, design_steps as design_steps
from .design.sampling import SampleResult as SampleResult, sample as sample
from .design.sweeping import SweepPoint as SweepPoint, SweepResult as SweepResult, sweep as sweep
from .errors import InputError as InputError
from .formats.certificate import verify as verify, write_certificate as write_certificate
from .formats.certificate_latex import certificate_latex as certificate_latex
from .formats.checkpoint import Checkpoint as Checkpoint
from .formats.gram_sdpa import export_sdpa as export_sdpa
from .formats.proof_latex import proof_latex as proof_latex
from .formats.table import read_table as read_table, write_table as write_table
from .methods.named import (
    dual_halpern as dual_halpern,
    dual_oc_halpern as dual_oc_halpern,
    halpern as halpern,
    inertial_km as inertial_km,
    km as km,
    oc_halpern as oc_halpern,
    picard as picard,
)
from .methods.running import run as run
from .methods.table import Method as Method, as_method as as_method
from .methods.tracing import trace as trace
from .plots.sample import plot_sample as plot_sample
from .plots.sweep import plot_sweep as plot_sweep
from .plots.worst_case import plot_worst_case as plot_worst_case
from .proofs.certificate import Certificate as Certificate, Verification as Verification, certify as certify
from .proofs.symbolic.bound import prove_bound as prove_bound
from .proofs.symbolic.result import Obligation as Obligation, SymbolicProof as SymbolicProof
from .proofs.symbolic.theorems import prove as prove
