"""The bid-price table that decisions are read from. Nothing in this folder needs Numba."""
