"""The criterion on random feasible Gram matrices."""
