"""Policy iteration, and the objects that control it."""
