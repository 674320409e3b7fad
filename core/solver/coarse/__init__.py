"""A small chain, built by simulation, that removes the smooth part of an error."""
