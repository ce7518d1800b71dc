"""Exact certificates, their checker, and symbolic proofs."""
