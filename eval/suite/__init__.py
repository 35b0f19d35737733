"""Scoring policies on the suite, beside each task's rule and bound."""

from slice_env.eval.suite.results import SuiteResults
from slice_env.eval.suite.scoring import score_suite

__all__ = ["SuiteResults", "score_suite"]
