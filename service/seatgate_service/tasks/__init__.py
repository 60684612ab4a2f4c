"""The previews, simulations, fits and uploads that workers run for the API."""
