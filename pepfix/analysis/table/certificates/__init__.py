"""From a table's solved program to a certificate, version 1."""
