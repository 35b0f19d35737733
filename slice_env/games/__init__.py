"""The mathematics of each game, on plain arrays."""
