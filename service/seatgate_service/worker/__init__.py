"""The worker: solves flights, sweeps the store, and runs one-off tasks."""
