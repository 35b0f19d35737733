"""The networks of `packets`."""
