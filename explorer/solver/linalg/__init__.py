"""Linear algebra on a few very long vectors."""
