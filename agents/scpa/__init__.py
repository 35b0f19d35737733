"""The networks of `scpa`."""
