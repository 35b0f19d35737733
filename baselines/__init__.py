"""Analytic policies."""
