"""Operator classes, criteria, the Gram program, its solvers and worst cases."""
