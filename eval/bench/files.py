"""The memory that reading a country's cell map takes."""

import tempfile
from pathlib import Path

import numpy as np

from slice_env.eval.bench.timing import Row, peak_memory

ROWS = 5_000_000
_BATCH = 100_000
_HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,signal\n"
_ROW = "LTE,262,2,801,{},0,{:.6f},{:.6f},1000,21,1,1458613761,1491242559,0\n"
_READER = """
import warnings
from slice_env.files import read_cells
warnings.simplefilter("ignore")
read_cells({!r})
"""


def write_country(path: Path, cells: int) -> None:
    """An OpenCelliD export whose cells gather in 300 towns."""
    random = np.random.default_rng(0)
    towns = random.uniform((6, 47), (15, 55), (300, 2))
    with path.open("w") as file:
        file.write(_HEADER)
        for first in range(0, cells, _BATCH):
            count = min(_BATCH, cells - first)
            lon, lat = random.normal(random.choice(towns, count), 0.05).T.tolist()
            file.writelines(map(_ROW.format, range(first, first + count), lon, lat))


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "country.csv")
        write_country(path, ROWS)
        peak = peak_memory(_READER.format(str(path)))
    work = f"Peak memory to read a cell map of {ROWS:,} rows"
    return [Row(work, "the limit", peak, 500e6, "at most", 1, "B")]
