"""The methods that solve the HJB equation: one backward pass, or successive approximation."""
