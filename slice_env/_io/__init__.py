"""Output that survives a failure: atomic writes, locks, early stops and progress."""
