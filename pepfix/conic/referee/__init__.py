"""The checks behind every status. They read the problem as the user put it, and know nothing of a solver's units."""
