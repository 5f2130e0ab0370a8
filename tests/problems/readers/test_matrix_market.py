import numpy as np
import pytest
import scipy.io
from scipy import sparse

from vi_bench.problems.readers.matrix_market import read_matrix_market

B = np.random.default_rng(0).integers(-2, 3, (4, 4))


@pytest.fixture
def read(tmp_path):
    def read_text(kind, body):
        (tmp_path / "M.mtx").write_text(f"%%MatrixMarket matrix {kind}\n{body}\n", encoding="utf-8")
        return sparse.coo_array(read_matrix_market(tmp_path / "M.mtx")).toarray()

    return read_text


@pytest.mark.parametrize("matrix", [B, B[:3] / 7, (B + B.T) / 7, (B - B.T) / 7])
@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_what_scipy_writes_is_read_back(tmp_path, matrix, form):
    scipy.io.mmwrite(tmp_path / "M.mtx", form(matrix))
    found = read_matrix_market(tmp_path / "M.mtx")
    assert sparse.issparse(found) == (form is sparse.coo_array)
    assert found @ np.eye(4) == pytest.approx(matrix, rel=1e-15)


@pytest.mark.parametrize(
    ("kind", "body", "expected"),
    [
        ("array real general", "1 3\n1.5D+02\n+2.5\n\u22121", [[150, 2.5, -1]]),
        ("array integer general", "1 2\n1e3\n% a remark\n2.5", [[1000, 2.5]]),
        ("coordinate pattern symmetric", "2 2 2\n1 1\n2 1", [[1, 1], [1, 0]]),
        ("Coordinate Real Skew-Symmetric a remark", "2 2 1\n1 2 3", [[0, 3], [-3, 0]]),
        ("coordinate real general", "1 1 2\n1 1 3\n1 1 4", [[7]]),
        ("coordinate real symmetric", "1 1 0", [[0]]),
    ],
)
def test_numbers_are_read_whole(read, kind, body, expected):
    assert read(kind, body).tolist() == expected


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("coordinate real general", "2 2 1\n1 1 1 200.5", "line 3: expected 3 number"),
        ("coordinate real general", "2 2 1\n1 1 1.200.5", "line 3: '1.200.5' is not a number"),
        ("coordinate real general", "2 2 1\n1 1 1.5e", "line 3: '1.5e' is not a number"),
        ("coordinate real general", "\n\n2 2 1\n0 1 7", r"line 5: \(0, 1\) is no place"),
        ("coordinate real symmetric", "2 2 2\n1 2 3\n2 1 3", "line 4: both triangles"),
        ("array real symmetric", "2 2\n1\n2", "line 4: .*truncated after 2 of 3"),
        ("array real symmetric", "2 2\n1\n2\n2\n4", "line 6: .*more entries than the 3"),
        ("array real symmetric", "2 3", "must be square"),
        ("array real general", "", "truncated"),
        ("array complex general", "1 1\n1 0", "must be real numbers"),
        ("array real", "1 1\n1", "the first line must be"),
    ],
)
def test_faults_are_refused_with_their_line(read, kind, body, message):
    with pytest.raises(ValueError, match=message):
        read(kind, body)
