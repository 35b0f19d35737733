"""Scoring policies on the suite."""
