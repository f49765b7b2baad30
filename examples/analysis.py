"""What `trim`, `affine` and "cv" change, saved as analysis.png. Needs the extra `plot`."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import geomedian as gm

GREY, RED, BLUE = "#8a949e", "#c2331f", "#1f5f9e"
rng = np.random.default_rng(0)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")

wide = rng.normal(size=(1000, 50)) * ([3] + [1] * 49)
wide[:150, 1] += 25
left.scatter(*wide[:, :2].T, s=7, color=GREY, linewidths=0)
warnings.filterwarnings("ignore", "Component 0 owes its place")
for trim, colour, style in ((False, BLUE, "--"), (True, RED, "-")):
    ends = gm.MedianPCA(1, trim=trim).fit(wide).inverse_transform([[-10], [10]])
    left.plot(*ends[:, :2].T, style, color=colour, label=f"trim={trim}")
left.set_title("MedianPCA: the first axis, in 2 of 50 columns")

height = rng.normal(1.72, 0.1, 300)
people = np.column_stack([height, 72 + 100 * (height - 1.72) + rng.normal(0, 3, 300)])
people[:6] = [[1.9, 60], [1.85, 64], [1.8, 55], [1.55, 82], [1.6, 88], [1.66, 90]]
middle.scatter(*people.T, s=7, color=GREY, linewidths=0)
for affine, colour, mark in ((False, BLUE, "s"), (True, RED, "o")):
    flagged = people[gm.SpatialOutlierDetector(0.02, affine=affine).fit_predict(people) < 0]
    middle.plot(*flagged.T, mark, color=colour, fillstyle="none", label=f"affine={affine}")
middle.set(title="SpatialOutlierDetector: 2% flagged", xlabel="height, m", ylabel="weight, kg")

time, grid = rng.uniform(0, 60, (200, 1)), np.linspace(1, 59, 200)[:, np.newaxis]
signal = -100 * np.exp(-(((time[:, 0] - 20) / 4) ** 2)) + 6 * rng.standard_t(2, 200)
right.scatter(time, signal, s=7, color=GREY, linewidths=0)
for bandwidth, colour, style in (("auto", BLUE, "--"), ("cv", RED, "-")):
    curve = gm.ConditionalMedian(bandwidth).fit(time, signal).predict(grid)
    right.plot(grid, curve, style, color=colour, label=f'bandwidth="{bandwidth}"')
right.set_title("ConditionalMedian")

for ax in (left, middle, right):
    ax.legend(fontsize="small")
figure.savefig("analysis.png", dpi=90)
