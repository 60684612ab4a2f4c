"""Networks of connecting itineraries: storing them, optimising them and their file formats."""
