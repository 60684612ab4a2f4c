"""The numerical methods: the one pass, the iteration and the forward equation."""
