"""The settings of the cells' layout."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from slice_env.files.options import PlayedCellOptions
from slice_env.scenario.paths import ExistingPath
from slice_env.settings import Count, Integer, Number

_HEXAGONAL_KEYS = ("rings", "spacing_m", "sectors", "azimuth_deg", "wrap")
# The hexagonal layout accepts some keys of maps too, since `--cells` may bring a map.
_ANY_LAYOUT_KEYS = {"cells", "count", "networks", "carriers", "kind", "group_far_sites"}


class NetworkSettings(PlayedCellOptions):
    """Where the cells are: in `rings` of hexagons round a first site, or as in the file `cells`."""

    cells: ExistingPath | None = None
    coverage_m: Annotated[Number, Field(ge=1, le=1e5)] | None = None
    """The coverage radius of a map's sites. By default it follows the sites' spacing."""
    rings: Count = 2
    spacing_m: Annotated[Number, Field(ge=1, le=1e5)] = 200.0
    sectors: Annotated[Integer, Field(ge=1, le=12)] = 3
    azimuth_deg: Annotated[Number, Field(ge=-360, le=360)] = 30.0
    """The bearing of each site's first sector. At 30, three sectors face neighbouring sites."""
    wrap: bool = False
    group_far_sites: bool = True
    """Whether a very large network plans its neighbour lists in near-linear time."""

    @model_validator(mode="after")
    def _one_kind_of_layout(self) -> Self:
        changed = self.model_dump(exclude_defaults=True).keys() - _ANY_LAYOUT_KEYS
        if self.cells is None:
            for key in sorted(changed.difference(_HEXAGONAL_KEYS)):
                raise ValueError(f"{key} is for a cell map, so give its file as `cells`")
            if self.wrap and self.count is not None:
                raise ValueError("wrap needs whole rings, so leave out count")
        else:
            for key in sorted(changed.intersection(_HEXAGONAL_KEYS)):
                raise ValueError(f"{key} is for the hexagonal layout, so leave out it or `cells`")
        return self

    def with_map(self, cells: object, **filters: object) -> "NetworkSettings":
        """These settings with other `filters`, and any file `cells` in place of their layout."""
        dropped = set() if cells is None else set(_HEXAGONAL_KEYS)
        changes = {key: new for key, new in (filters | {"cells": cells}).items() if new is not None}
        kept = self.model_dump(exclude_unset=True, exclude=dropped)
        changed = NetworkSettings.parse(kept | changes, "the cell map")
        if self.cells and changed.cells and changed.cells.resolve() != self.cells.resolve():
            return changed.model_copy(update={"kind": None})  # It vouched for the other file.
        return changed
