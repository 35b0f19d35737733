"""One batched core for each game, and what the cores share."""

FULL = "full"
"""The form in which a seat has the core's own spaces. Every game has it."""
