"""Reports of the seats that flights hold, and the controls that reservation systems load."""
