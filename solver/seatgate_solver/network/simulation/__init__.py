"""Simulates a network under its optimised policy and under two simpler policies."""
