"""What a file of itineraries means: a spreadsheet, or a network in JSON or YAML."""
