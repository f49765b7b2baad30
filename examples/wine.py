"""The centre of 178 wines (Forina et al., shipped with scikit-learn), with slips of the pen."""

import numpy as np
from sklearn.datasets import load_wine

import geomedian as gm

wine = load_wine()
spoilt = wine.data.copy()
spoilt[::10] *= 100  # every tenth record lost its decimal point

median = gm.GeometricMedian().fit(spoilt)
columns = (gm.geometric_median(wine.data), median.estimate_, spoilt.mean(axis=0))
print(f"{'':30}{'median':>10}{'spoilt: median':>16}{'mean':>10}")
for name, (clean, robust, mean) in zip(wine.feature_names, np.transpose(columns), strict=True):
    print(f"{name:30}{clean:10.2f}{robust:16.2f}{mean:10.2f}")
print(f"Residual {median.residual_:.1e} after {median.n_sweeps_} sweeps.")
