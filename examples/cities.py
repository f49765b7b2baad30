"""Mean against median of geomstats' Asian cities, as far-off cities join: writes cities.png."""

import matplotlib.pyplot as plt
import numpy as np
from geomstats.datasets.utils import load_cities
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.learning.frechet_mean import FrechetMean

import geomedian as gm


def degrees(points: np.ndarray) -> np.ndarray:
    x, y, z = np.transpose(points)
    return np.degrees([np.arctan2(-y, -x), np.arcsin(z)])  # geomstats counts from the date line


sphere, cities = Hypersphere(2), load_cities()[0]
longitudes = degrees(cities)[0]
asian, others = cities[longitudes > 60], cities[longitudes <= 60]
samples = [np.vstack([asian, others[:count]]) for count in range(len(asian) // 2)]
means = [FrechetMean(sphere).fit(sample).estimate_ for sample in samples]
medians = [gm.riemannian_median(sample, sphere) for sample in samples]

figure, (chart, drift) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
chart.plot(*degrees(asian), ".", color="black")
chart.plot(*degrees(samples[-1][len(asian) :]), "x", color="grey")
for name, centres in (("mean", means), ("median", medians)):
    chart.plot(*degrees(centres), ".-")
    drift.plot(6371 * sphere.metric.dist(centres[0], np.array(centres)), label=name)
chart.set(xlabel="longitude", ylabel="latitude")
drift.set(xlabel=f"cities added to {len(asian)}", ylabel="drift in km")
drift.legend()
figure.savefig("cities.png", dpi=80)
