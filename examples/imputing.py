"""
Imputing and pooling
====================

In this made-up survey, older people earn more, and more often leave their pay blank. So the mean
of the known answers is too low. Multiple imputation fills the blanks several times, and pools the
copies' results into one estimate whose interval allows for what is unknown.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from e2m import AutoE2M

rng = np.random.default_rng(0)
age = rng.integers(20, 65, 500)
full = pd.DataFrame({"age": age, "pay": rng.normal(10 + 0.6 * age, 6).round(1)})
blank = rng.random(500) < (age - 20) / 60
survey = full.assign(pay=full["pay"].mask(blank))

model = AutoE2M(numeric="auto").fit(survey)
copies = model.impute_multiple(survey, n_draws=20, random_state=0)

# %%
# Rubin's rules pool the copies. The estimate is the average of theirs. Its variance is their
# average variance, plus the variance between them.


def pooled_mean(tables):
    """Return the mean pay and its standard error."""
    means = [table["pay"].mean() for table in tables]
    within = np.mean([table["pay"].sem() ** 2 for table in tables])
    between = np.var(means, ddof=1) if len(tables) > 1 else 0
    return np.mean(means), np.sqrt(within + (1 + 1 / len(tables)) * between)


results = {
    "Had all answered": pooled_mean([full]),
    "Known answers only": pooled_mean([survey]),
    "One best guess": pooled_mean([model.impute(survey)]),
    "20 copies, pooled": pooled_mean(copies),
}
for name, (mean, error) in results.items():
    print(f"{name:20} {mean:.1f} ± {1.96 * error:.2f}")

# %%
# One best guess in each blank removes most of the bias too, but its interval is too narrow: it is
# narrower than if everyone had answered.

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
left.scatter(age, survey["pay"], s=8, color="silver", label="known")
left.scatter(age[blank], copies[0]["pay"][blank], s=8, label="drawn")
left.set(title="One of the copies", xlabel="Age", ylabel="Pay")
left.legend()
means, errors = np.transpose(list(results.values()))
right.errorbar(means, list(results), xerr=1.96 * errors, fmt="o")
right.axvline(full["pay"].mean(), color="silver", zorder=0)
right.set(title="Mean pay, with 95% interval", ylim=(3.5, -0.5))
plt.show()
