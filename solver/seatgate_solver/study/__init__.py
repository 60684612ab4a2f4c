"""The thesis's study: its 144 scenarios, their simulation, and when arrival curves cross."""
