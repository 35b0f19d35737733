"""Scoring policies on the suite, between its rule and its bound."""

from slice_env.eval.suite.results import SuiteResults
from slice_env.eval.suite.scoring import score_suite

__all__ = ["SuiteResults", "score_suite"]
