"""The `seatgate` command has a module for each subcommand, and a few that they share."""
