"""Better steps for a family of tables, and better parameters for a builder."""
