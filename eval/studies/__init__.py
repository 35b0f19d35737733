"""Reproductions of published results. Each folder has `study.run(context) -> Findings`."""

STUDIES = ("radio", "air", "association", "pools", "scpa", "nes", "congestion", "market")
