"""Algorithm A(ε) as published."""
