"""Learns how a departure's demand compares with its forecast, from its own reports of bookings."""
