"""Figure 8: the generalised absolute value of the nonnegative half-line, with its antiderivative and derivative."""

import numpy as np
from matplotlib.figure import Figure

from paper_repro.report import Report
from paper_repro.study import Study
from pepfix import conic


def figure_8(study: Study) -> Report:
    # An even count leaves out the kink.
    z = np.linspace(-2, 2, study.pick(tiny=20, default=400, full=400))
    at_z = conic.Nonnegative(len(z)).linearise(z)
    absolute = 2 * at_z.projection - z
    derivative = 2 * at_z.derivative(np.ones_like(z)) - 1
    figure = Figure()
    axes = figure.subplots()
    axes.plot(z, absolute, label=r"$|z|_K = 2\,\Pi_K(z) - z$")
    axes.plot(z, z * absolute / 2, label=r"antiderivative, $\langle z, |z|_K \rangle / 2$")
    axes.plot(z, derivative, drawstyle="steps-mid", label="Clarke's generalised derivative")
    axes.set(xlabel="$z$", ylabel="value")
    axes.legend(loc="lower right")
    note = "K is the nonnegative half-line. At zero the generalised derivative is the whole interval from −1 to 1."
    return Report("Figure 8: the generalised absolute value", note, figure)
