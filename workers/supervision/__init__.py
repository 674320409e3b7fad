"""What keeps processes alive."""
