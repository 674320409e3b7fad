"""Models that are given by rule, from their text to their rows.

rules/, prism/  The front ends. Each turns a text into a `Program`.
ir/             What they produce: typed expressions, and the statements of one step.
native/         The back end, which compiles those statements and runs them.
states/         Finds the reachable states, numbers them, and serves their rows to the solver.
"""
