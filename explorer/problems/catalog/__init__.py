"""The problems themselves. docs/library.md credits their sources."""
