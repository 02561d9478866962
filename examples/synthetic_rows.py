"""
Synthetic rows beside real ones
===============================

Fit one model to a table of numbers and labels, and draw new rows from it. The table is Fisher's
measurements of 150 irises, which comes with scikit-learn.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris

from e2m import AutoE2M

iris = load_iris(as_frame=True)
real = iris.data.assign(species=iris.target_names[iris.target])

model = AutoE2M(numeric="auto").fit(real)
drawn = model.sample(len(real), random_state=0)
print(drawn.head().to_string())

# %%
# The drawn rows should have the real ones' clusters, and the slope within each.

figure, panels = plt.subplots(
    1, 2, figsize=(7, 3.5), sharex=True, sharey=True, layout="constrained"
)
for axes, (title, rows) in zip(panels, {"Real": real, "Drawn": drawn}.items(), strict=True):
    for species, own in rows.groupby("species"):
        axes.scatter(own["sepal length (cm)"], own["petal length (cm)"], s=14, label=species)
    axes.set(title=title, xlabel="Sepal length (cm)")
panels[0].set_ylabel("Petal length (cm)")
panels[0].legend()
plt.show()

# %%
# ``given`` draws only rows with a label, or with a number in a range.

given = {"species": "virginica", "petal length (cm)": (6, None)}
print(model.sample(3, given, random_state=0).to_string())
