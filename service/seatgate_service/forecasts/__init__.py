"""This package reads exports of past bookings, fits forecasts to them, and reports on the fit."""
