"""A solved study in the user's terms: its figures, its warnings and its summary."""
