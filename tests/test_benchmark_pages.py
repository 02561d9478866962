"""Every table on the page of measurements is written by a benchmark."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"<!-- (\S+) -->\n.*?<!-- /\1 -->", re.DOTALL)


def test_each_table_stands_in_a_place_that_a_benchmark_names():
    text = (ROOT / "docs" / "performance.md").read_text("utf-8")
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py"))
    names = BLOCK.findall(text)
    assert names and [name for name in names if f'"{name}"' not in sources] == []
    assert "\n|" not in BLOCK.sub("", text)
