"""This package reads, writes and imports schedules, which are tables or files of many flights."""
