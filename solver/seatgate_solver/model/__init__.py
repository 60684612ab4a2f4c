"""The flight document, its curves and its checks."""
