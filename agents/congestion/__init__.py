"""The networks of `congestion`."""
