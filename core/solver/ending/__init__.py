"""Where to end up, and what is earned on the way: totals, reaching, and multichain models."""
