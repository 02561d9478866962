"""Set one column of a close pair, such as a stay's end, at a real gap from the other."""

import numpy as np

from e2m.auto.rules.draft import TRIES, LinkedRules
from e2m.auto.rules.kinds import Order

_VAGUE = 3  # a model whose gaps spread this many times as widely as the real ones knows nothing


def gap_ranks(
    linked: LinkedRules, orders: list[Order], rows: np.ndarray
) -> dict[Order, np.ndarray]:
    """Return where each row's gap ranks among the model's own, from 0 to 1.

    The real gap of that rank replaces it, which keeps what the model knows of long and short
    ones. The rank is NaN if the model knows nothing.
    """
    usual, own = linked.values(*linked.draft.plain_draws(), slice(None)), linked.read(rows)
    ranks = {}
    for rule in sorted(orders, key=lambda x: np.ptp(x.gaps)):  # type: ignore[arg-type]
        assert rule.gaps is not None
        gaps, drawn = (np.diff(x[:, linked.places[rule]])[:, 0] for x in (own, usual))
        drawn = np.sort(np.append(drawn[~np.isnan(drawn)], 0))
        below, up_to = (np.searchsorted(drawn, gaps, x) / len(drawn) for x in ("left", "right"))
        shares = 0.5 if linked.draft.rng is None else linked.draft.rng.random(len(rows))
        spreads = [np.diff(np.quantile(x, [0.25, 0.75]))[0] for x in (drawn, rule.gaps)]
        knows = (spreads[0] <= _VAGUE * spreads[1]) & (drawn[0] <= gaps) & (gaps <= drawn[-1])
        ranks[rule] = np.where(knows, below + shares * (up_to - below), np.nan)
    return ranks


def close_up(linked: LinkedRules, rows: np.ndarray, ranks: dict[Order, np.ndarray]) -> None:
    """Move the open end of each close pair to a real gap from the other, if all rules allow."""
    for attempt in range(TRIES):
        values, settled = linked.read(rows), ~linked.is_open[rows]
        for rule, rank in ranks.items():
            shares = linked.draft.uniform(len(rows), attempt + linked.places[rule][0] * TRIES)
            if not attempt:
                guess = 0.5 if linked.draft.rng is None else shares
                shares = np.where(np.isnan(rank), guess, rank)
            ranks[rule] = shares
        for rule in ranks:
            # Outwards from the given cells. Without any, from either end in turn.
            _spread(linked, values, settled, ranks)
            at = linked.places[rule]
            settled[~settled[:, at].any(axis=1), at[attempt % 2]] = True
        _spread(linked, values, settled, ranks)
        least, most = np.clip(linked.fitted_sign, *linked.asked_range)
        outside = ((values < least) | (values > most)) & linked.is_open[rows]
        again = linked.are_broken(values) | outside.any(axis=1)
        linked.write_open(rows[~again], values[~again])
        again &= (values != linked.read(rows)).any(axis=1)
        rows, ranks = rows[again], {rule: x[again] for rule, x in ranks.items()}
        if not len(rows):
            break


def _spread(
    linked: LinkedRules, values: np.ndarray, settled: np.ndarray, ranks: dict[Order, np.ndarray]
) -> None:
    moved = True
    while moved:
        moved = False
        for rule, rank in ranks.items():
            assert rule.gaps is not None
            first, second = linked.places[rule]
            for source, j, sign in [(first, second, 1), (second, first, -1)]:
                if (rows := settled[:, source] & ~settled[:, j]).any():
                    places = rank[rows] * len(rule.gaps) - 0.5
                    gaps = np.interp(places, np.arange(len(rule.gaps)), rule.gaps)
                    new = linked.axes[j].nearest(values[rows, source] + sign * gaps)
                    old = values[rows, j]  # a word at either end leaves both as they are
                    values[rows, j] = np.where(np.isnan(new + old), old, new)
                    settled[rows, j] = moved = True
