"""The FastAPI routes, a module for each group in the API's documentation."""
