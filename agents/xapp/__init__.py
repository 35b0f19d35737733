"""The networks that are made for `xapp`."""
