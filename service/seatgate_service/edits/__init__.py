"""What edits do to flight documents, as JSON: no Redis, no HTTP."""
