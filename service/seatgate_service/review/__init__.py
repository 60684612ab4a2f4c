"""The record of each departure: its closed classes, its result, and the review of them."""
