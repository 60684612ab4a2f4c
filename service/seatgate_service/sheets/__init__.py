"""Users' files: the one forgiving reader of tables, flight files, and what is written back."""
