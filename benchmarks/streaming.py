"""One pass of `partial_fit` over ten million rows, against the full-batch fit."""

import time

import numpy as np
import pandas as pd

from benchmarks.timing import in_new_process, latent_class_codes, peak_megabytes
from e2m import CP, E2M, TT, Background

CHUNK, CHUNKS, COLUMNS, LEVELS = 100_000, 100, 14, 4


def _model(alpha: float) -> E2M:
    categories = [range(LEVELS)] * COLUMNS
    return E2M([CP(8), TT(2), Background()], alpha=alpha, tol=1e-5, categories=categories)


def _chunk(number: int) -> np.ndarray:
    return latent_class_codes(CHUNK, COLUMNS, LEVELS, number)


def _stream(alpha: float) -> tuple[float, float, list[float]]:
    model, taken, peaks = _model(alpha), 0.0, []
    for number in range(CHUNKS):
        chunk, start = _chunk(number), time.perf_counter()
        model.partial_fit(chunk)
        taken += time.perf_counter() - start
        peaks.append(peak_megabytes())
    return -model.score(_chunk(CHUNKS)), taken, peaks


def measure() -> dict[str, pd.DataFrame]:
    everything, records = np.concatenate([_chunk(number) for number in range(CHUNKS)]), []
    for alpha in (1.0, 0.7):
        nll, taken, peaks = in_new_process(_stream, alpha)
        full = -_model(alpha).fit(everything).score(_chunk(CHUNKS))
        records.append(
            {
                "α": alpha,
                "NLL, one pass": f"{nll:.4f}",
                "NLL, full batch": f"{full:.4f}",
                "Gap": f"{nll / full - 1:+.3%}",
                "Seconds for the pass": taken,
                "Peak MB after 1M rows": round(peaks[9]),
                "After 10M": round(peaks[-1]),
            }
        )
    return {"streaming": pd.DataFrame(records)}
