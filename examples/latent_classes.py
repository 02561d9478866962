"""
A latent class analysis
=======================

Find the groups behind the answers to a questionnaire. These 900 made-up patients are well, have a
cold or have flu, but the table holds only their symptoms.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from e2m import LatentClassAnalysis

probabilities = pd.DataFrame(
    [
        [0.1, 0.1, 0.1, 0.05, 0.1, 0.2],
        [0.9, 0.8, 0.7, 0.10, 0.2, 0.4],
        [0.3, 0.4, 0.8, 0.90, 0.9, 0.9],
    ],
    index=["well", "cold", "flu"],
    columns=["sneezing", "sore throat", "cough", "fever", "aches", "tired"],
)
rng = np.random.default_rng(0)
illness = rng.choice(probabilities.index, 900, p=[0.5, 0.3, 0.2])
has = rng.random((900, 6)) < probabilities.loc[illness].to_numpy()
answers = pd.DataFrame(np.where(has, "yes", "no"), columns=probabilities.columns)

# %%
# Compare one to four classes. The lowest BIC, which weighs the fit against the number of
# parameters, is the usual choice. ``n_test_samples=0`` skips the slower bootstrap tests.

print(LatentClassAnalysis.compare(answers, range(1, 5), n_test_samples=0, verbose=False))

# %%
# Classes are in order of size. Look at their profiles first, and then name them.

model = LatentClassAnalysis(3, class_names=["well", "cold", "flu"]).fit(answers)

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for k, name in enumerate(model.class_names_):
    yes = model.profiles_.xs((k, "yes"), level=["class", "level"])
    axes.plot(yes["estimate"], "o-", label=f"{name}, {model.sizes_['estimate'][k]:.0%}")
    axes.fill_between(yes.index, yes["lower"], yes["upper"], alpha=0.2)
axes.set(ylabel="Probability, with 95% interval", ylim=(0, 1))
figure.legend(loc="outside upper center", ncols=3)
plt.show()

# %%
# The summary has the tables that a paper reports, with standard errors in brackets.

print(model.summary())
