"""Theorems for every number of steps: the method as a recurrence, its induction, and the search for one."""
