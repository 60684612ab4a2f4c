"""The outlook: what a policy is expected to sell and earn, by the forward equation."""
