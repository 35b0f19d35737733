"""The `association` environment: each slice picks the cell of each of its users."""

from slice_env.envs.association.core import AssociationCore

__all__ = ["AssociationCore"]
