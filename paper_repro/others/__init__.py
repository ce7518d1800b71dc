"""One result of each of the other sources."""
