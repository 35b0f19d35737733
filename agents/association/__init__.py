"""The networks of `association`."""
