"""MPS files from Python. The crate's own tests go through the dialects."""

import gzip

import numpy as np
import pytest

import superbasic as sb
from benchmarks.files import read_by_highs
from known import BAKERY, BLEND, BLEND_H, DATA, assert_same_data, needs_data


def test_the_example_reads_as_highs_reads_it():
    problem = sb.read(BAKERY)
    assert_same_data(problem, read_by_highs(BAKERY))
    assert (problem.name, problem.objective_name, problem.names[0]) == ("BAKERY", "PROFIT", "BREAD")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(tmp_path, encoding, pack):
    text = BAKERY.read_text().replace("CAKE  ", "GÂTEAU").replace("\n", "\r\n")
    (tmp_path / "model").write_bytes(pack(text.encode(encoding)))
    problem = sb.read(tmp_path / "model")
    assert_same_data(problem, sb.read(BAKERY))
    assert problem.names[3] == "GÂTEAU"


def test_faults_and_doubts_name_the_file_and_the_line(tmp_path):
    path = tmp_path / "model.mps"
    with pytest.raises(FileNotFoundError, match=r"model\.mps"):
        sb.read(path)
    path.write_text(BAKERY.read_text().replace(" UP ORDERS", " UI ORDERS"))
    with pytest.raises(ValueError, match=r"model\.mps: line 32: .*relax_integers=True"):
        sb.read(path)
    assert sb.read(path, relax_integers=True).upper[3] == 4
    path.write_text(BAKERY.read_text().replace(" UP ORDERS", " UP OTHERS"))
    with pytest.warns(UserWarning, match="'OTHERS' is used, and 'ORDERS' is not"):
        assert sb.read(path, bounds="OTHERS").lower[1] == 0


@pytest.mark.parametrize(
    "content", [b"", b" \r\n", "\n".encode("utf-16"), gzip.compress(b"", mtime=0)]
)
def test_an_empty_file_is_called_empty(tmp_path, content):
    path = tmp_path / "model.nl"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"model\.nl: line 1: the file is empty"):
        sb.read(path)


@pytest.mark.parametrize("H", [BLEND_H / 3, lambda x: BLEND_H @ x / 3])
def test_what_is_written_reads_back(tmp_path, H):
    data = BLEND | {"constant": 0.1, "lower": [-np.inf, -1, 0, 700, 0, -np.inf, 1e-300]}
    for name in ("model.qps.gz", "model.mps"):
        sb.write(sb.QuadraticProgram(H, **data), tmp_path / name)
        assert_same_data(sb.read(tmp_path / name), sb.QuadraticProgram(BLEND_H / 3, **data))
    assert_same_data(read_by_highs(tmp_path / "model.mps"), sb.read(tmp_path / "model.mps"))
    assert gzip.decompress((tmp_path / "model.qps.gz").read_bytes()).startswith(b"NAME")


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(TypeError, match="must be a QuadraticProgram"):
        sb.write(sb.NonlinearProgram(sum, [0]), tmp_path / "model.mps")
    with pytest.raises(ValueError, match=r"only \.mps, \.qps and \.lp"):
        sb.write(sb.read(BAKERY), tmp_path / "model.nl")
    assert not list(tmp_path.iterdir())


@needs_data
@pytest.mark.parametrize("folder", ["lp", "qp"])
@pytest.mark.parametrize("name", ["copy.mps", "copy.lp"])
def test_benchmark_files_round_trip(tmp_path, folder, name):
    paths = [path for path in (DATA / folder).glob("*.gz") if path.stat().st_size < 100_000]
    assert paths
    for path in paths:
        problem = sb.read(path)
        sb.write(problem, tmp_path / name)
        copy = sb.read(tmp_path / name)
        assert_same_data(copy, problem)
        assert (copy.names, copy.row_names) == (problem.names, problem.row_names)
