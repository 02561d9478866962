"""The colour images of the optimisation experiments."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from experiments.datasets.cache import Record, cached
from experiments.datasets.counting import fingerprint
from experiments.datasets.entries import ImageEntry, image_catalogue
from experiments.datasets.errors import DatasetError
from experiments.datasets.sources import Source, copy_sources, file_sources, first_working

SIDE = 170


@dataclass(frozen=True, eq=False)
class Image:
    """`pixels` (170, 170, 3) lies in [0, 1]. `label` is for figure titles."""

    name: str
    label: str
    pixels: np.ndarray
    fingerprint: str
    source: str


def load_image(name: str) -> Image:
    """`house` is the paper's image; `sample` is a stand-in that needs no network."""
    known = image_catalogue()
    if name not in known:
        raise DatasetError(f"Unknown image {name!r}. Use one of {', '.join(known)}.")
    entry = known[name]
    facts, arrays = cached(entry, partial(_prepare, entry), ["pixels"])
    pixels = arrays["pixels"]
    return Image(name, entry.label, pixels / 255, fingerprint(pixels), facts["source"])


def _prepare(entry: ImageEntry) -> Record:
    import PIL.Image
    import PIL.ImageOps

    def resized(picture: PIL.Image.Image) -> Record:
        square = PIL.ImageOps.fit(
            picture.convert("RGB"), (SIDE, SIDE), PIL.Image.Resampling.BICUBIC
        )
        return {}, {"pixels": np.asarray(square)}

    def from_files(contents: Sequence[bytes]) -> Record:
        return resized(PIL.Image.open(io.BytesIO(contents[0])))

    def from_sklearn() -> Record:
        from sklearn.datasets import load_sample_image

        return resized(PIL.Image.fromarray(load_sample_image(entry.sklearn_sample)))

    sources = file_sources(entry, from_files) + copy_sources(entry, from_files)
    if entry.sklearn_sample:
        sources.append(Source(f"scikit-learn {entry.sklearn_sample}", from_sklearn))
    return first_working(entry, sources)
