"""What each metric means, in a line."""

MEANINGS = {
    "return": "A slice's reward summed over an episode. Higher is better.",
    "regret": (
        "What a slice would gain at a step by its best response to the others. It is 0 at an "
        "equilibrium."
    ),
    "final_regret": "The regret at an episode's last step.",
    "gain_over_static": "The extra capacity that static slicing would need to do as well.",
    "blocking": "The part of the arrivals that was turned away. Lower is better.",
    "dropping": "The part of the admitted users that was later cut off. Lower is better.",
    "shortfall": "How often a user got less than its guaranteed rate. Lower is better.",
    "handovers": "How often users changed cell. Lower is better.",
    "gap": "How far the outcome is from the best one possible. Lower is better.",
    "download_time": "The mean time from a user's arrival until its file is through.",
    "overflow": "The part of the arrivals that was lost because the scenario ran out of slots.",
}
