"""The queues through which workers get their work, and the loops that consume them."""
