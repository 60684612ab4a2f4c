"""Simulates the booking process, to compare the optimal policy with its EMSR rivals."""
