"""The suite's table of results: its methods, their tuning and runs, and the manual's tables.

Run it from the top of a clone, as `python -m leaderboard`. It is not part of the wheel.
"""
