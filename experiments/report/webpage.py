"""The report as one HTML page that needs no other file."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from PIL import Image

from experiments.report.content import Block, slug


def page(blocks: Sequence[Block], folder: Path) -> str:
    environment = Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=StrictUndefined
    )
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        blocks=blocks,
        slug=slug,
        kind_of=lambda block: type(block).__name__,
        embed=lambda name: _embed(folder / "figures" / f"{name}.png"),
    )


def _embed(path: Path) -> str | None:
    """Return the picture as a data address, in WebP at a fraction of the PNG's size."""
    if not path.exists():
        return None
    encoded = io.BytesIO()
    with Image.open(path) as picture:
        picture.convert("RGB").save(encoded, "WEBP", quality=88, method=2)
    return "data:image/webp;base64," + base64.b64encode(encoded.getvalue()).decode()
