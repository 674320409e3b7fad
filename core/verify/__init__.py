"""Recheck a solve's result from the model and the result alone.

It shares the readers and the rows with the solver, and nothing else. Nothing in a result is
trusted: its vectors are only put into inequalities, which hold for any vector or fail.
Read `check.py` first.
"""
