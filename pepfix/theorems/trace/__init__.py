"""From a builder to its scheme."""
