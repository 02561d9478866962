"""Where the suite's own files are, in a checkout and in an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the Snakefile, workflow/, conf/, data/ and the committed fits inside the package.
INSTALLED = (_PACKAGE / "bundled").is_dir()
ROOT = _PACKAGE / "bundled" if INSTALLED else _PACKAGE.parent
CONF = ROOT / "conf"
DATA = ROOT / "data"
REFERENCE = ROOT / "results" / "reference"  # the committed results
