"""What each metric means, in a line."""

MEANINGS = {
    "return": "A slice's reward summed over an episode. Higher is better.",
    "regret": (
        "What a slice would gain at a step by its best response to the others. It is 0 at an "
        "equilibrium."
    ),
    "final_regret": "The regret at an episode's last step.",
    "exploitability": "What a trained responder gained over an episode by deviating alone.",
    "gain_over_static": "The extra capacity that static slicing would need to do as well.",
    "blocking": "The part of the arrivals that was turned away. Lower is better.",
    "dropping": "The part of the admitted users that was later cut off. Lower is better.",
    "shortfall": "How often a user got less than its guaranteed rate. Lower is better.",
    "handovers": "How often users changed cell. Lower is better.",
    "gap": "The utility that a tenant's users lack of 1 each. Lower is better.",
    "cost": "What a tenant pays for a slot: for its share, for its use, and as pressure.",
    "congestion": "Users over capacity at the radio head of an average user. Lower is better.",
    "price": "What a slice pays the owner for each user.",
    "profit": "The owner's margin on all users in a step.",
    "download_time": "The mean time from a user's arrival until its file is through.",
    "overflow": "The part of the arrivals that was lost because the scenario ran out of slots.",
}
