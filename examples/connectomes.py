"""Mean against median of geomstats' brain connectomes, as some are spoilt: writes connectomes.png.

The data are from the MLSP 2014 Schizophrenia Classification Challenge.
"""

import matplotlib.pyplot as plt
import numpy as np
from geomstats.datasets.utils import load_connectomes
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.learning.frechet_mean import FrechetMean

import geomedian as gm

space, matrices = SPDMatrices(28), load_connectomes()[0]
matrices = matrices[np.linalg.eigvalsh(matrices)[:, 0] > 0]
artefact = 0.01 * np.eye(28) + 0.99  # head motion correlates every region with every other
counts = range(0, 2 * len(matrices) // 5, 4)
figure, axes = plt.subplots(figsize=(4.5, 3.2), layout="constrained")
for name, estimator in (("mean", FrechetMean(space)), ("median", gm.RiemannianMedian(space))):
    centres = []
    for count in counts:
        spoilt = matrices.copy()
        spoilt[:count] = 0.01 * spoilt[:count] + 0.99 * artefact
        centres.append(estimator.fit(spoilt).estimate_)
    axes.plot(counts, space.metric.dist(centres[0], np.array(centres)), label=name)
axes.set(xlabel=f"spoilt connectomes of {len(matrices)}", ylabel="affine-invariant drift")
axes.legend()
figure.savefig("connectomes.png", dpi=80)
