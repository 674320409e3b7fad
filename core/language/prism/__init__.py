"""The PRISM language."""
