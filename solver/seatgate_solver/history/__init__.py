"""Fit a flight to past bookings, and replay those bookings against each policy."""
