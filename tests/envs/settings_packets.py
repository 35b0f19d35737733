"""Harder settings of `packets` for the shared pitfalls."""

SLICES = [
    {"users": 5, "packets_per_s": 900, "deadline_ms": 2, "queue_packets": 2},
    {"users": 2, "traffic": "full-buffer", "on_s": 0.01, "off_s": 0.01, "share": 0.1},
    {"users": 0, "traffic": "voice"},
    {"traffic": "video", "packet_bytes": 300, "arrivals_per_s": 150, "holding_s": 0.02},
]
SMALL = {"step_s": 0.008, "network": {"rings": 0}, "slices": SLICES}
SETTINGS = {
    "packets-bids": (
        "packets",
        SMALL | {"packets": {"blocks": 4, "sharing": "prioritised", "throughput_weight": 0.1}},
    ),
    "packets-operator": (
        "packets",
        SMALL
        | {"packets": {"blocks": 4, "agents": "operator", "block_error": 0.1}}
        | {"radio": {"model": "38.901-umi"}, "association": "gllg"},
    ),
    "packets-nr": (
        "packets",
        SMALL | {"packets": {"air": "nr", "blocks": 4, "tdd": "DDDSU"}, "association": "gllg"},
    ),
}
