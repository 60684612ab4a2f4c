"""The mathematics: no Redis, no HTTP and no files of users."""
