"""Harder settings of `congestion` and `market`."""

_UNEQUAL = [
    {"name": "big", "users": 9000, "price_weight": 0.5},
    {"name": "little", "users": 2},
    {"name": "nobody"},
]
_TRADERS = [
    {"name": "big", "users": 7, "service_changes": [{"step": 2, "services": ["m2m"]}]},
    {"name": "poor", "users": 2, "budget": 5, "window_slots": 3},
    {"name": "nobody"},
]


def _priced(pricing):
    settings = {"pricing": pricing, "cost_per_user": 2, "demand_variation": 1}
    return "congestion", {"network": {"rings": 1}, "congestion": settings, "slices": _UNEQUAL}


SETTINGS = {
    "congestion-adaptive": _priced("adaptive"),
    "congestion-owner": _priced("owner"),
    "market-unequal": ("market", {"market": {"interval_slots": 8}, "slices": _TRADERS}),
}
