"""The HTTP service: a fast path for decisions, in front of a FastAPI app for the rest."""
