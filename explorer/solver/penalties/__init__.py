"""The matrices L, and how to apply their pseudo-inverses."""
