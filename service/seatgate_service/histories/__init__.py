"""Exports of past bookings: read them, fit a flight to them, and report on the fit."""
