"""Hand gestures from muscle signals, as training windows are corrupted: writes gestures.png.

The data are the 8-electrode EMG recordings that geomstats ships. A window is one covariance matrix.
Each session trains on the first half of every gesture's windows, and is tested on the second.
"""

import matplotlib.pyplot as plt
import numpy as np
from geomstats.datasets.utils import load_emg
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import geomedian as gm

WINDOW, SHARES = 100, (0.0, 0.1, 0.2, 0.3)
rng = np.random.default_rng(0)


def windows(session):
    """Signals of shape (n, 8, WINDOW), their gestures, and which are for training."""
    parts = []
    for gesture, rows in session.groupby("label"):
        signal = rows.filter(regex=r"^c\d").to_numpy(float)
        cut = signal[: len(signal) // WINDOW * WINDOW].reshape(-1, WINDOW, 8).mT
        parts.append((cut, [gesture] * len(cut), np.arange(len(cut)) < len(cut) // 2))
    return map(np.concatenate, zip(*parts, strict=True))


def covariances(signals):
    centred = signals - signals.mean(axis=2, keepdims=True)
    return centred @ centred.mT / WINDOW + 0.01 * np.eye(8)


models = {
    "NearestMedian": gm.NearestMedian("spd"),
    "TangentFeatures": make_pipeline(gm.TangentFeatures("spd"), LogisticRegression(max_iter=999)),
}
try:
    from pyriemann.classification import MDM
    from pyriemann.tangentspace import TangentSpace

    models["pyRiemann MDM"] = MDM()
    models["pyRiemann TangentSpace"] = make_pipeline(
        TangentSpace(), LogisticRegression(max_iter=999)
    )
except ImportError:
    print("Install pyriemann to compare with its means.")

scores = {name: np.zeros(len(SHARES)) for name in models}
sessions = load_emg().groupby("exp")
for _, session in sessions:
    signals, gestures, trains = windows(session)
    test = covariances(signals[~trains]), gestures[~trains]
    for k, share in enumerate(SHARES):
        spoilt = signals[trains]
        hit = rng.random(len(spoilt)) < share
        spoilt[hit] += rng.normal(0, 100, spoilt[hit].shape)  # the band comes loose
        for name, model in models.items():
            model.fit(covariances(spoilt), gestures[trains])
            scores[name][k] += model.score(*test) / len(sessions)

figure, axes = plt.subplots(figsize=(4.5, 3.2), layout="constrained")
for k, (name, accuracy) in enumerate(scores.items()):
    print(f"{name:>24}", *(f"{value:.3f}" for value in accuracy))
    axes.plot(SHARES, accuracy, "--" if k > 1 else "-", color=f"C{k % 2}", label=name)
axes.set(xlabel="share of corrupted training windows", ylabel="accuracy on clean windows")
axes.legend()
figure.savefig("gestures.png", dpi=80)
