"""Tables that list every combination of their features, so that a rule gives them exactly."""

from itertools import product

import pandas as pd


def balance_scale() -> pd.DataFrame:
    """Which way a beam tips: left, right or balanced."""
    rows = []
    for features in product(range(1, 6), repeat=4):
        torque = features[0] * features[1] - features[2] * features[3]
        rows.append((*features, "L" if torque > 0 else "R" if torque < 0 else "B"))
    columns = ["left_weight", "left_distance", "right_weight", "right_distance", "class"]
    return pd.DataFrame(rows, columns=columns).astype(str)


def monk() -> pd.DataFrame:
    """The first MONK's problem: the class is 1 where a1 = a2 or a5 = 1."""
    grid = product(*(range(1, size + 1) for size in (3, 3, 2, 3, 4, 2)))
    rows = [(*a, int(a[0] == a[1] or a[4] == 1)) for a in grid]
    return pd.DataFrame(rows, columns=["a1", "a2", "a3", "a4", "a5", "a6", "class"]).astype(str)


RULES = {"balance_scale": balance_scale, "monk": monk}
