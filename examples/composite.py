"""Cloudy dates beside their composite, saved as composite.png. Needs the extras `dask` and `plot`.

It draws the Landsat 8 stack landsat.npz if the folder GEOMEDIAN_DATA holds it, and else makes up
a landscape. No cloud is masked: the median passes over those that cover a minority of the dates.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import geomedian as gm

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]


def made_up():
    rng = np.random.default_rng(0)

    def field(width):
        smooth = gaussian_filter(rng.normal(size=(160, 160)), width, mode="wrap")
        return smooth / smooth.std()

    water, forest = [500, 700, 450, 250, 150, 100], [300, 650, 350, 3200, 1400, 600]
    crops, soil = [550, 1150, 750, 4200, 2100, 1100], [1000, 1400, 1700, 2600, 3200, 2600]
    cover = np.digitize(field(9) + 0.25 * field(2), [-0.9, 0.1, 0.8])
    land = np.moveaxis(np.array([water, forest, crops, soil])[cover], -1, 0) * (1 + 0.05 * field(1))
    dates = []
    for k in range(30):
        cloud = np.clip(1.5 * (field(10) + 0.15 * field(2) - 0.7), 0, 1)
        shaded = land * (1 - 0.6 * np.roll(cloud, (7, 5), (0, 1))) + rng.normal(0, 20, land.shape)
        dates.append((shaded * (1 - cloud) + 4000 * cloud).clip(1))
        if k % 5 == 4:  # the edge of a swath
            dates[-1][:, np.add.outer(np.arange(160) / 4, np.arange(160)) < 40 + 2 * k] = 0
    return np.array(dates, np.uint16), np.datetime64("2024-05-01") + 5 * np.arange(30)


path = Path(os.environ.get("GEOMEDIAN_DATA", "."), "landsat.npz")
values, dates = (np.load(path)[key] for key in ("bands", "dates")) if path.exists() else made_up()
stack = xr.DataArray(
    values, {"time": dates, "band": BANDS}, ("time", "band", "y", "x"), attrs={"nodata": 0}
).to_dataset("band")

composite = gm.composite_dataset(stack)
print(composite)


def colours(image):
    rgb = np.dstack([image[name] for name in ("red", "green", "blue")]).astype(float)
    return np.where(rgb == 0, np.nan, rgb)


low, high = np.nanpercentile(colours(composite), [0.5, 98])
layout = [[0, 1, 2, "composite", "emad"], [3, 4, 5, "composite", "count"]]
figure, axes = plt.subplot_mosaic(
    layout, figsize=(13, 4.6), width_ratios=[1, 1, 1, 2.15, 1.1], layout="constrained"
)
images = {k: (stack.isel(time=k), str(dates[k])[:10]) for k in range(6)}
images["composite"] = composite, f"composite of {len(dates)} dates"
for key, (image, title) in images.items():
    shades = np.clip((colours(image) - low) / (1.3 * (high - low)), 0, 1) ** 0.7
    axes[key].imshow(np.nan_to_num(shades))
    axes[key].set_title(title)
for key in ("emad", "count"):
    figure.colorbar(axes[key].imshow(composite[key], vmin=0), shrink=0.85)
    axes[key].set_title(key)
for ax in axes.values():
    ax.set_axis_off()
figure.savefig("composite.png", dpi=90)
