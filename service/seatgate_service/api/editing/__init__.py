"""Checking, writing and listing flights."""
