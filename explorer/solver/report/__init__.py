"""Step 5: put the outcome into a `Result`, and into words."""
