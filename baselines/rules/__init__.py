"""The policy `rule` of each game: a formula of a few lines, with tuned constants."""
