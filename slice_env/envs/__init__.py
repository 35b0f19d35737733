"""One batched core per game, and the views that all games share."""
