"""Sweeps, samples, and the executors that run them and the starts of a design."""
