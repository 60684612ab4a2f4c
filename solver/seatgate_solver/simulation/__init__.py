"""What a policy earns: the booking process, the EMSR rivals and the thesis's study."""
