"""The hot path, and the tables in memory that it answers from."""
