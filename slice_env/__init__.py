"""Multi-agent environments for network slicing, with exact best responses and equilibria."""

__version__ = "0.1.0"
