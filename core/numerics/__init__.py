"""Sweeps, Krylov steps, elimination, sampling and graphs: arrays in, arrays out."""
