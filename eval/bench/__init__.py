"""The speed benchmark. Each part is a module whose `rows()` times our work beside a reference."""

PARTS = (
    "steps",
    "forms",
    "batches",
    "radio",
    "solvers",
    "scale",
    "start",
    "learning",
    "nes",
    "association",
    "pools",
    "congestion",
    "market",
    "packets",
    "xapp",
    "air",
    "broker",
    "files",
)
