"""A scheme and its inductions as the JSON of a theorem, and a file of version 1 as the same."""
