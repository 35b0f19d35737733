"""The HTML report: one file that needs no network."""

from slice_env.eval.report.page import write_report

__all__ = ["write_report"]
