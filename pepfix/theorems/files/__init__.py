"""The file of a theorem."""
