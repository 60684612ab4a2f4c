"""Connections to Redis, the change stream, write intents and the embedded server."""
