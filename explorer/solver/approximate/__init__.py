"""Step 2: put something in the place of A that is cheap to work with."""
