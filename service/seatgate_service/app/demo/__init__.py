"""The sample data that `seatgate serve --demo` stores. The airline and its figures are invented."""
