"""The charts and the report of `seatgate study`."""
