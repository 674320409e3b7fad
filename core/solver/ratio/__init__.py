"""The long-run reward for each unit of a measure."""
