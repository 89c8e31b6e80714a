"""The outlines of places, which GeoPandas reads."""

import hashlib
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import for_terminal
from uncounted.tables import cells
from uncounted.tables.names import Join
from uncounted.tables.notes import some

SUFFIXES = (".geojson", ".json", ".topojson", ".shp", ".gpkg")


@dataclass(frozen=True, eq=False, repr=False)
class Boundaries:
    name: str
    frame: Any
    """A GeoDataFrame of polygons."""

    @classmethod
    def read(cls, source: Any) -> "Boundaries":
        """From a path or a GeoDataFrame. Of several layers, the one with the most features."""
        if isinstance(source, Boundaries):
            return source
        if isinstance(source, pd.DataFrame):
            name, frame = "the GeoDataFrame", source
        else:
            name, frame = for_terminal(Path(source).name), _read_file(Path(source).expanduser())
        kinds = getattr(frame, "geom_type", pd.Series(dtype=object))
        if not (is_area := kinds.isin(["Polygon", "MultiPolygon"])).any():
            raise InputError(f"{name} has no polygons, so it gives no place an outline.")
        return cls(name, frame[is_area.to_numpy()])

    def join(self, ours: Mapping[str, Sequence[str]]) -> Join:
        titles = self.frame.columns.drop(self.frame.geometry.name)
        return Join.best(ours, {title: self.labels(title) for title in titles}, self.name)

    def labels(self, title: str) -> list[str]:
        return [*map(cells.text, self.frame[title])]

    def shared_names(self, join: Join) -> Iterator[str]:
        times = Counter(self.labels(join.title))
        if several := [label for label in join.found.values() if times[label] > 1]:
            yield (
                f"In {self.name}, several outlines have one {join.title}, and were taken as parts "
                f"of one place: {some(sorted(several))}. If they are not, join by a code."
            )

    def neighbours(self, title: str) -> np.ndarray:
        """The labels of each two features that touch."""
        shapes = self.frame.geometry.make_valid()
        return np.array(self.labels(title), dtype=object)[
            shapes.sindex.query(shapes, "intersects").T
        ]

    def __repr__(self) -> str:
        content = self.frame.to_wkb(hex=True).to_csv().encode()
        return f"Boundaries of {self.name}, {hashlib.sha256(content).hexdigest()[:16]}"


def are_boundaries(source: Any) -> bool:
    if isinstance(source, str | Path):
        return Path(source).suffix.lower() in SUFFIXES or bool(_zipped_shapefiles(Path(source)))
    return isinstance(source, Boundaries) or hasattr(source, "geom_type")


def _zipped_shapefiles(path: Path) -> list[str]:
    """Each as GDAL names a file within an archive."""
    if not zipfile.is_zipfile(path := path.expanduser()):
        return []
    with zipfile.ZipFile(path) as archive:
        names = [
            n for n in archive.namelist() if n.lower().endswith(".shp") and "__MACOSX" not in n
        ]
    return [f"/vsizip/{path.resolve()}/{name}" for name in names]


def _read_file(path: Path) -> Any:
    name = for_terminal(str(path))
    if not path.is_file():
        raise InputError(f"Cannot read {name}: no such file.")
    if not are_boundaries(path):
        raise InputError(f"{name} is not GeoJSON, TopoJSON, a shapefile or a GeoPackage.")
    try:
        import geopandas
        from pyogrio.errors import DataLayerError, DataSourceError
    except ImportError:
        raise InputError('Boundaries need GeoPandas: pip install "uncounted[maps]".') from None
    try:
        frames = (
            geopandas.read_file(file, layer=layer, on_invalid="fix")
            for file in _zipped_shapefiles(path) or [str(path)]
            for layer in geopandas.list_layers(file).dropna(subset="geometry_type")["name"]
        )
        return max(frames, key=len, default=None)
    except (DataLayerError, DataSourceError) as error:
        raise InputError(f"Cannot read the boundaries in {name}: {error}") from None
