"""The web console: its static files, the routes that it adds to the API, and their tasks."""
