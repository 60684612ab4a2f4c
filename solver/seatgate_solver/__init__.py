"""Seatgate's mathematics. This package uses no Redis or HTTP, and reads no users' files."""
