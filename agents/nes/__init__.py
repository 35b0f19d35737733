"""The networks of `nes`."""
