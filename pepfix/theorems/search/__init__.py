"""The search for an induction. Nothing here is trusted."""
