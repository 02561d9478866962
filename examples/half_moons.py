"""
What α does on noisy half-moons
===============================

These two half-moons, as in the paper, are 5,000 points on a grid, each with one of two labels.
Here 100 labels are flipped, and 100 stray points lie in the corners. At α = 1 the fit is maximum
likelihood, which must explain every point. A smaller α listens less to points that the model finds
unlikely.
"""

import matplotlib.pyplot as plt
import numpy as np

from e2m import CP, E2M, Background
from experiments.datasets import half_moons

moons = half_moons(noise_points=100, seed=0, size=45)  # counts over x, y and the label
stray = (moons.noisy > 0) & (moons.clean == 0)

tensors = {"Data": moons.noisy / moons.noisy.sum()}
for alpha in (1, 0.6, 0.2):
    model = E2M([CP(20), Background()], alpha=alpha).fit_tensor(moons.noisy)
    tensors[f"α = {alpha}"] = model.to_tensor()

# %%
# The colour is the label, and its strength is the probability; a dark cell has both labels. Each
# title gives the probability of the cells that hold only noise. A small α drops those, but it
# cannot tell noise from rare clean points, so choose α on held-out rows.

figure, panels = plt.subplots(2, 2, figsize=(6.5, 6.5), layout="constrained")
for axes, (title, tensor) in zip(panels.flat, tensors.items(), strict=True):
    strength = np.minimum(tensor * moons.noisy.sum() / 4, 1) ** 0.5
    ink = strength @ [[1, 0.55, 0.3], [0.15, 0.6, 1]]  # blue and orange, taken from white
    axes.imshow(np.clip(1 - ink, 0, 1).swapaxes(0, 1), origin="lower")
    axes.set(title=f"{title}: {tensor[stray].sum():.1%} noise", xticks=[], yticks=[])
plt.show()
