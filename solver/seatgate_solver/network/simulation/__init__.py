"""Selling a network many times over, under its policy and under two rivals."""
