"""The mean and the median of curves with faults, saved as curves.png. Needs the extra `plot`."""

import matplotlib.pyplot as plt
import numpy as np

import geomedian as gm

rng = np.random.default_rng(0)
hours = np.linspace(0, 24, 49)
curves = np.exp(-(((hours - rng.normal(19, 1.5, (300, 1))) / 3) ** 2))
curves += 0.05 * rng.normal(size=curves.shape)
curves[:30] += 2 * np.exp(-(((hours - 4) / 2) ** 2))

figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
gm.plot_curves(curves, grid=hours, level=None, ax=ax)
median, (mean,) = ax.lines[-1], ax.plot(hours, curves.mean(axis=0), "--", color="#1f5f9e", zorder=5)
ax.legend([median, mean], ["geometric median", "mean"])
ax.set_xlabel("hour")
figure.savefig("curves.png", dpi=90)
