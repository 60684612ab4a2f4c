"""Everything that runs: the store, the API, the worker, the console and the commands."""
