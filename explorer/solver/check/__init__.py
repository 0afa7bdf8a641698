"""The arguments of `solve`, checked once and put into a `Task`."""
