"""A solved flight as it is served: its table and its outlook. Nothing here needs Numba."""
