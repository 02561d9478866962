"""Go on from the ladders' best candidates in ways that a ladder does not."""

from e2m.fitting.search.fitter import Meter, Training
from e2m.fitting.search.growing import merged_start
from e2m.fitting.search.ladders import WARM_ITER, Candidate, Problem, Rung
from e2m.structures import CP

_MOST_MERGED = 128  # classes
_CONDITIONAL_ITER = 20
_ALPHAS = (0.9, 0.7)


def with_fewer_classes(problem: Problem, model: Candidate, meter: Meter) -> list[Candidate]:
    """Merge a quarter of a CP model's classes, for as long as the held-out rows gain."""
    path = [model]
    while 4 <= path[-1].rank <= _MOST_MERGED and not meter.is_late:
        # 16, 12, 8, 6, 4, 3
        rank = path[-1].rank * 2 // 3 if path[-1].rank % 3 == 0 else path[-1].rank * 3 // 4
        rung = Rung(problem, model.family, [CP(rank)] * len(problem.folds), meter)
        starts = [merged_start(mixture, rung.fitters[0].layout) for mixture in path[-1].mixtures]
        path.append(rung.fit(starts, model.training, WARM_ITER))
        if path[-1].loss > path[-2].loss:
            break
    return path[1:]


def for_the_target(problem: Problem, model: Candidate, meter: Meter) -> list[Candidate]:
    """Train a candidate further, in favour of the target's conditional likelihood."""
    training = model.training._replace(adaptive=False, conditional=True)
    return _retrained(problem, model, meter, [training], _CONDITIONAL_ITER)


def with_smaller_alphas(problem: Problem, model: Candidate, meter: Meter) -> list[Candidate]:
    """A smaller α listens less to rows that fit badly, such as those with a wrong label."""
    trainings = [model.training._replace(adaptive=False, alpha=alpha) for alpha in _ALPHAS]
    return _retrained(problem, model, meter, trainings, WARM_ITER)


def _retrained(
    problem: Problem, model: Candidate, meter: Meter, trainings: list[Training], iterations: int
) -> list[Candidate]:
    if meter.is_late:
        return []
    structures = [mixture.layout.structures[0] for mixture in model.mixtures]
    rung = Rung(problem, model.family, structures, meter)
    return [rung.fit(model.mixtures, training, iterations) for training in trainings]
