"""Turn statements into machine code, and run it."""
