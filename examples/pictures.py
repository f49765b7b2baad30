"""A cloud, curves and convergence histories, saved as pictures.png. Needs the extra `plot`."""

import matplotlib.pyplot as plt
import numpy as np

import geomedian as gm

rng = np.random.default_rng(0)
cloud = rng.normal(size=(300, 2)) @ [[1.4, 0.6], [0, 0.8]]
cloud[:45] = rng.normal((7, -4), 0.8, (45, 2))

hours = np.linspace(0, 24, 49)
curves = np.exp(-(((hours - rng.normal(19, 1.5, (200, 1))) / 3) ** 2))
curves += 0.5 * np.exp(-(((hours - rng.normal(8, 1, (200, 1))) / 2) ** 2))
curves += 0.04 * rng.normal(size=curves.shape)
curves[:20] += 1.5 * np.exp(-(((hours - 3) / 2) ** 2))

methods = ("auto", "weiszfeld", "bfgs", "cg")
fits = [gm.GeometricMedian(method=m, init=[3, 3], history=True).fit(cloud) for m in methods]

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.9), layout="constrained")
gm.plot_cloud(cloud, contours=(0.4, 0.7), ax=left).set_title("15% outliers")
left.annotate("× mean", cloud.mean(axis=0), xytext=(-4, -3), textcoords="offset points")
gm.plot_curves(curves, grid=hours, ax=middle).set(title="Curves, 10% outliers", xlabel="hour")
gm.plot_history(fits, ax=right).set_title("Convergence on the cloud")
figure.savefig("pictures.png", dpi=90)
