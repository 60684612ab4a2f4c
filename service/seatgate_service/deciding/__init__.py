"""Answers decisions and availability from the tables in the API process's memory."""
