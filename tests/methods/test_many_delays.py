import numpy as np
import pytest

import megviewer
from megviewer import InputError
from megviewer.methods.data import Data
from megviewer.methods.diagonalise import diagonalise_jointly
from simulations.planted import as_raw, correlations


@pytest.fixture
def no_large_eigenproblem(monkeypatch):
    eigh = np.linalg.eigh

    def checked(matrix):
        assert len(matrix) <= 500
        return eigh(matrix)

    monkeypatch.setattr(np.linalg, "eigh", checked)


def test_sobi_with_19000_delays(no_large_eigenproblem):
    rng = np.random.default_rng(0)
    sources = np.sin(np.outer([0.11, 0.23, 0.37, 0.59], np.arange(40_000)))
    work = megviewer.open(as_raw(1e-5 * rng.standard_normal((4, 4)) @ sources))
    parts = work.decompose("sobi", delays=np.arange(1, 19_001) / 200)
    assert min(correlations(parts, source).max() for source in sources) > 0.999


def test_many_matrices_give_what_few_with_the_same_criterion_do(no_large_eigenproblem):
    few = np.random.default_rng(0).standard_normal((12, 5, 5))
    few += few.transpose(0, 2, 1)
    results = [diagonalise_jointly(each) for each in (few, np.tile(few, (100, 1, 1)) / 10)]
    (a, a_scores), (b, b_scores) = results
    np.testing.assert_allclose(np.sort(a_scores), np.sort(b_scores), rtol=5e-3)
    assert np.abs(a @ b.T).max(axis=1).min() > 0.999


@pytest.mark.parametrize("name", ["n_components", "n_pcs"])
def test_many_delays_and_components_are_refused_before_a_pass(name, monkeypatch):
    work = megviewer.open(as_raw(1e-5 * np.random.default_rng(0).standard_normal((91, 5000))))
    monkeypatch.setattr(Data, "moments", lambda *_: pytest.fail("the data were read"))
    with pytest.raises(InputError, match="at most 4,096 delays, or at most 90 components"):
        work.decompose("sobi", delays=np.arange(1, 4098) / 200, **{name: 91})
