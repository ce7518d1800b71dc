"""All that must be trusted for a proof. It imports only the standard library and python-flint."""
