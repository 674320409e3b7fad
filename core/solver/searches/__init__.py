"""The searches. `search.py` says what one is, and `table.py` chooses the one for a problem."""
