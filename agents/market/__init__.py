"""The networks of `market`."""
