"""A glitchy sensor with a step, followed by `half_life`, saved as monitoring.png. Needs `plot`."""

import matplotlib.pyplot as plt
import numpy as np

import geomedian as gm

rng, n, step = np.random.default_rng(0), 6000, 50
readings = rng.normal([20, 50], [0.5, 1], (n, 2)) + np.outer(np.arange(n) >= 2500, [2, -3])
readings[rng.random(n) < 0.1] += [6, 12]  # glitches

figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.plot(readings[:, 0], ".", color="0.75", markersize=2, label="readings")
for half_life in (None, 600, 100):
    median = gm.StreamingMedian(half_life=half_life)
    path = [median.partial_fit(chunk).estimate_[0] for chunk in np.split(readings, n // step)]
    axes.plot(np.arange(step, n + 1, step), path, linewidth=2, label=f"half_life={half_life}")
axes.set(xlabel="row", ylabel="first channel")
figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=4)
figure.savefig("monitoring.png", dpi=80)
