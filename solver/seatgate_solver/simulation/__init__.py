"""Simulates the booking process, to compare the optimal policy with EMSR and other benchmarks."""
