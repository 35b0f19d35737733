"""The published results, measured again. Each study is a module with `run(trial) -> Findings`."""

STUDIES = ("association", "pools", "scpa", "nes", "congestion", "market")
