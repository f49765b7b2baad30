"""Models in, and a model out that loads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from tests import naive

torch = pytest.importorskip("torch")
ours = pytest.importorskip("geomedian.torch")


def network(seed, dtype=torch.float32):
    torch.manual_seed(seed)
    net = torch.nn.Sequential(torch.nn.Conv2d(3, 8, 5), torch.nn.BatchNorm2d(8))
    net[1].num_batches_tracked += 1000 * seed
    net.register_buffer("mask", torch.full((3, 3), -torch.inf).triu(1))
    return net.to(dtype)


def vector(tensors):
    return torch.cat([x.detach().double().ravel() for x in tensors]).numpy()


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
def test_the_result_loads(dtype):
    nets = [network(k, dtype) for k in range(7)]
    nets[0].to(torch.bfloat16 if dtype == torch.float32 else torch.float32)
    nets[1].to(memory_format=torch.channels_last)
    nets[3][0].weight.data.fill_(6e4)
    expected = naive.median(np.array([vector(net.parameters()) for net in nets]))
    eps, like = max(torch.finfo(dtype).eps, 1e-9), nets[2].state_dict()
    for clients in (
        nets,
        [net.state_dict(keep_vars=True) for net in nets],
        zip(nets, [5] * 7, strict=True),
    ):
        found, net = gm.torch.federated_median(clients), network(9, dtype)
        assert [(k, x.dtype) for k, x in found.items()] == [(k, x.dtype) for k, x in like.items()]
        assert found._metadata == like._metadata
        net.load_state_dict(found)
        assert_allclose(vector(net.parameters()), expected, atol=eps)
        assert net[1].num_batches_tracked == 3000 and torch.equal(net.mask, like["mask"])
    found = ours.federated_median(net.parameters() for net in nets)
    assert type(found) is list and not found[0].requires_grad
    assert_allclose(vector(found), expected, atol=eps)
    assert type(gm.federated_median(nets)["0.bias"]) is np.ndarray


def test_every_bfloat16_is_read_exactly():
    values = torch.arange(1 << 16).to(torch.int16).view(torch.bfloat16)
    for x in (values, values.reshape(256, 256).T):
        torch.testing.assert_close(
            ours.federated_median([x] * 3), x, rtol=0, atol=0, equal_nan=True
        )


@pytest.mark.parametrize(
    "bad",
    [torch.ones(2, device="meta"), torch.ones(2) * 1j, torch.full((2,), torch.inf).bfloat16()],
    ids=["meta", "complex", "infinite"],
)
def test_a_tensor_that_cannot_be_used_is_left_out(bad):
    clients = [bad, torch.ones(2), torch.full((2,), 2.0).to_sparse(), torch.full((2,), 9.0)]
    with pytest.warns(UserWarning, match=r"clients\[0\]"):
        assert ours.federated_median(clients, on_invalid="omit").tolist() == [2, 2]


@pytest.mark.parametrize("has_gradient", [False, True])
def test_the_stand_in_for_geom_median(rng, has_gradient):
    X, w = rng.normal(size=(9, 10)), rng.uniform(1, 2, 9)
    table, expected = torch.tensor(X, requires_grad=has_gradient), naive.median(X, w)
    nested = [[x[:6].reshape(2, 3), x[6:]] for x in table]
    for points in (table, list(table), nested):
        found = ours.compute_geometric_median(points, torch.tensor(w), maxiter=3)
        flat = torch.cat([x.ravel() for x in found.median]) if points is nested else found.median
        assert_allclose(flat.detach(), expected, atol=1e-8)
        assert_allclose(found.new_weights, w / np.linalg.norm(X - expected, axis=1))
        if has_gradient:
            exact = torch.autograd.grad(ours.geometric_median(table, w).sum(), table)
            assert_allclose(torch.autograd.grad(flat.sum(), table)[0], exact[0], atol=1e-8)
    apart = ours.compute_geometric_median(nested, w, per_component=True).median
    assert_allclose(apart[1].detach(), naive.median(X[:, 6:], w), atol=1e-8)
