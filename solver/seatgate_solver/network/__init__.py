"""Connecting passengers: deciding an itinerary, and solving the legs of a network in turn."""
