"""The best policy among those that keep measures within limits."""
