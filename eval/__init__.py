"""Scoring, the report and the speed benchmark."""
