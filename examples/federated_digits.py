"""Ten clients train a network on scikit-learn's handwritten digits, and three send rubbish.

Saves federated.png. Needs the extras `torch` and `plot`.
"""

import copy

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import load_digits
from torch import nn

import geomedian as gm
import geomedian.torch

N_CLIENTS, N_TEST = 10, 400


def mean(states):
    return {key: (sum(s[key] for s in states) / len(states)).to(x) for key, x in states[0].items()}


def trained(model, images, labels):
    model = copy.deepcopy(model).train()
    for batch in torch.randperm(len(images)).chunk(4):
        model.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        with torch.no_grad():
            for parameter in model.parameters():
                parameter -= 0.2 * parameter.grad
    return model.state_dict()


def rubbish(model):
    """Noise in place of the weights, and believable statistics."""
    noise = {key: 3 * torch.randn_like(x) for key, x in model.named_parameters()}
    return model.state_dict() | noise


def accuracies(aggregate, n_bad, rounds=25):
    """On held-out images, before the first round and after each."""
    torch.manual_seed(0)
    images, labels = map(torch.tensor, load_digits(return_X_y=True))
    order = torch.randperm(len(images))
    images, test, shards = images.float() / 16, order[:N_TEST], order[N_TEST:].chunk(N_CLIENTS)
    model = nn.Sequential(nn.Linear(64, 32), nn.BatchNorm1d(32), nn.ReLU(), nn.Linear(32, 10))

    def accuracy():
        return (model.eval()(images[test]).argmax(1) == labels[test]).float().mean().item()

    found = [accuracy()]
    for _ in range(rounds):
        states = [rubbish(model) for _ in range(n_bad)]
        states += [trained(model, images[shard], labels[shard]) for shard in shards[n_bad:]]
        model.load_state_dict(aggregate(states))
        found.append(accuracy())
    return found


def main(rounds=25):
    curves = {
        "mean, all clients honest": accuracies(mean, 0, rounds),
        "geometric median, 3 of 10 send rubbish": accuracies(gm.torch.federated_median, 3, rounds),
        "mean, 3 of 10 send rubbish": accuracies(mean, 3, rounds),
    }
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    for (label, curve), style in zip(curves.items(), ("k:", "C0", "C3"), strict=True):
        axes.plot(curve, style, label=label)
        print(f"{label}: {curve[-1]:.1%}")
    axes.set(xlabel="round", ylabel="accuracy on held-out digits", ylim=(0, 1))
    axes.legend(loc="center right")
    figure.savefig("federated.png", dpi=90)
    plt.close(figure)
    return curves


if __name__ == "__main__":
    main()
