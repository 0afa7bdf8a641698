"""Step 1: check the arguments of `solve`, and gather them into one `Task`."""
