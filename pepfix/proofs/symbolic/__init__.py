"""Proofs with symbolic parameters: a user's own bound at fixed n, and theorems for every n."""
