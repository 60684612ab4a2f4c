"""What every process needs: settings, logging, the error type and supervision of children."""
