"""Tikhonov regularization in general form by adaptive cross approximation."""
