"""The problems themselves. docs/problems.md credits their sources."""
