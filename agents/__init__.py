"""Torch policies and their checkpoints."""
