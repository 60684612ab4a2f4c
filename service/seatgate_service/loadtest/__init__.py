"""`seatgate loadtest`: drive a running service with wrk, and check its answers."""
