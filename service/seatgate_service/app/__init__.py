"""Puts the features together as the API, the worker, the `seatgate` command and the demo."""
