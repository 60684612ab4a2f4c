"""Reads exports of past bookings, fits flights to them, and reports on the fit."""
