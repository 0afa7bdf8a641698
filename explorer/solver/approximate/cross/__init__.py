"""Adaptive cross approximation: A is replaced by M_k, made of k of its rows and columns."""
