"""Models with several end components."""
