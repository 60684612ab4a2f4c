"""What an API process counts, and the metrics made of it."""
