"""What is optimised, and what a vector of residuals proves about it."""
