"""Fits a flight to past bookings, and replays those bookings against each policy."""
