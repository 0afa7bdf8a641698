"""Plots described as plain data, so that the screen, a paper and an export show the same."""
