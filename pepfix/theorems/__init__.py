"""Theorems for every number of steps, in four steps.

`trace` reads a builder's method as a `Scheme`, and `search` proposes an `Induction` for it. `write` states both as the
JSON of a theorem's file. `check` adds the squares and a certificate for each sign, and hands that file to the checker.
"""
