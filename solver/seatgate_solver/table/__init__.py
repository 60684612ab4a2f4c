"""The bid-price table that decisions are read from. Importing it does not load Numba."""
