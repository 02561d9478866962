"""`e2m score`."""

from argparse import Namespace

import pandas as pd
import pyarrow as pa

from e2m.cli.answers import Answers
from e2m.utils.notices import counted, notice


def run(arguments: Namespace) -> None:
    query, total, count = Answers(arguments), 0.0, 0

    def compute(rows: pd.DataFrame) -> list[pa.Array]:
        nonlocal total, count
        scores = query.model.score_samples(rows)
        total, count = total + scores.sum(), count + len(scores)
        return [pa.array(scores)]

    query.answer(["log_probability"], compute)
    notice(f"The mean log-probability of {counted(count, 'row')} is {total / count:.4f}.")
