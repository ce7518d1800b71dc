"""Units that a problem's data suggest, and the problem that a solver gets in them. Nothing here gives a status."""
