"""The baselines of `bid-anywhere-v0`. GLLG is left out, since it needs one fixed layout."""

from slice_env.baselines import scpa

BASELINES = {name: factory for name, factory in scpa.BASELINES.items() if name != "gllg"}
