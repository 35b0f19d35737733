import pytest
import torch

from slice_env.train.muon import Muon, orthogonalised


@pytest.mark.parametrize("shape", [(8, 24), (24, 8)])
def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_the_values(shape):
    matrix = torch.randn(shape, generator=torch.manual_seed(0)) * torch.logspace(-1, 0, shape[1])
    left, values, right = torch.linalg.svd(matrix, full_matrices=False)
    evened = left.T @ orthogonalised(matrix) @ right.T
    assert values[0] > 3 * values[-1]
    assert evened.numpy() == pytest.approx(evened.diag().diag().numpy(), abs=1e-4)
    assert evened.diag().numpy() == pytest.approx(1, abs=0.35)


def test_vectors_and_thin_matrices_take_the_steps_of_adam():
    ours, theirs = ([torch.ones(shape) for shape in [(20,), (20, 1)]] for _ in range(2))
    optimizers = Muon(ours), torch.optim.Adam(theirs, betas=(0.9, 0.99))
    rng = torch.manual_seed(0)
    for _ in range(5):
        for one, other in zip(ours, theirs, strict=True):
            one.grad = other.grad = torch.randn(one.shape, generator=rng)
        for optimizer in optimizers:
            optimizer.step()
    for one, other in zip(ours, theirs, strict=True):
        assert one.numpy() == pytest.approx(other.numpy(), abs=1e-6)
