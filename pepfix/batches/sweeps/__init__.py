"""Rates over a grid, and the laws that they follow."""
