"""Users' code: finding it by name, and calling it."""
