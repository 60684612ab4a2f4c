"""Stored flights: their documents and tables, solving them, listing them and previewing them."""
