"""What a model is: its states and actions, its rows, and its structure."""
