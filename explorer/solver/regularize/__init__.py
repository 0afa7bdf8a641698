"""The small problem in diagonal form, the noise that it shows, and the rules for μ."""
