"""Cheap stand-ins for A that can be kept and refined. `approximation.Approximation` holds them."""
