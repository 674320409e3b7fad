"""Find the reachable states of a program, number them, and generate or list their rows."""
