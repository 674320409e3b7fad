"""Find a policy."""
