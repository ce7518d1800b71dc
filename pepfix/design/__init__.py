"""Step optimisation, sweeps and sampling."""
