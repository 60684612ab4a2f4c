"""The `seatgate` command: one module for each subcommand."""
