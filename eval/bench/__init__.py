"""The speed benchmark: each row is timed beside its reference, in one run."""
