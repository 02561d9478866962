"""Write updates.json from the plain algorithm: `python -m tests.data.make_updates`.

Each case is a seeded random table and start, with the model after 1 and 10 iterations. The file
pins those values, so that the kernels and the plain algorithm cannot drift together unnoticed.
"""

import json
from pathlib import Path

import numpy as np
from e2m.model import algorithm

from e2m.io.atomic import atomic_path

PATH = Path(__file__).with_name("updates.json")
PROBLEMS = [
    (["cp"], (3, 4, 2), 1.0, "derived"),
    (["tt"], (3, 2, 4, 2), 0.5, "derived"),
    (["tucker"], (3, 4, 3), 0.75, "derived"),
    (["cp", "tt", "background"], (4, 3, 2, 3), 0.7, "derived"),
    (["cp", "tucker", "tt", "background"], (3, 3, 4), 0.15, "derived"),
    (["cp", "background"], (3, 4, 2), 1.0, "printed"),
    (["cp", "tucker", "tt", "background"], (3, 3, 4), 0.6, "printed"),
]


def random_factors(structure, shape, rng):
    if structure == "background":
        return []
    hidden = rng.integers(2, 4, len(shape) + 1).tolist()
    if structure == "tt":
        hidden[0] = hidden[-1] = 1
    sizes = [*shape, *hidden]
    return [
        rng.random([sizes[axis] for axis in axes])
        for axes in algorithm.axes_of(structure, len(shape))
    ]


def make_case(structures, shape, alpha, rule, rng):
    counts = rng.poisson(2.0, shape)
    factors = [random_factors(structure, shape, rng) for structure in structures]
    weights = rng.dirichlet(np.full(len(structures), 3.0))
    after = []
    for n in (1, 10):
        tensor, new_weights = algorithm.e2m(
            counts / counts.sum(),
            structures,
            factors,
            weights,
            alpha=alpha,
            iterations=n,
            weight_rule=rule,
        )
        after.append({"iterations": n, "weights": new_weights.tolist(), "tensor": tensor.tolist()})
    return {
        "name": f"{'+'.join(structures)} alpha={alpha} {rule}",
        "shape": shape,
        "alpha": alpha,
        "weight_rule": rule,
        "rows": np.argwhere(counts).tolist(),
        "counts": counts[counts > 0].tolist(),
        "components": [
            {"structure": structure, "weight": weight, "factors": [f.tolist() for f in some]}
            for structure, weight, some in zip(structures, weights, factors, strict=True)
        ],
        "after": after,
    }


if __name__ == "__main__":
    cases = [make_case(*p, np.random.default_rng(seed)) for seed, p in enumerate(PROBLEMS)]
    with atomic_path(PATH) as scratch:
        scratch.write_text(json.dumps(cases, separators=(",", ":")) + "\n")
