"""Step tables, named methods, and running a table on an operator."""
