"""Simulate a policy on a model of any size. Nothing here numbers or lists the states.

seam.py       What the kernel needs of a model, of a policy and of a criterion. Read this first.
kernel.py     Takes a batch of paths forward.
dynamics.py   A model's side of the seam: compiled from a program, or listed rows.
policies.py   A policy's side: expressions, or a table.
paths.py      One policy on one model under one criterion.
study.py      What the simulators hold, and the task that they run.
long_run.py   The estimates from paths that never end.
episodes.py   The estimates from paths that do.
size.py       Shows by simulation that a model has too many states to explore.
"""
