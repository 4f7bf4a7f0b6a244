"""A format is known by its content, whatever the file is called."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sys
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from scenarios.files.formats import open_source, packed
from simulator.errors import WptmecWarning
from wptmec import InputError
from wptmec.files import read_trace, write_trace

LOG = pd.DataFrame({"time_s": [0.0, 1.5, 1.75], "user": ["007", "7", "007"], "bytes": [100, 200, 300]})
BITS = [[800, 0], [2400, 1600]]


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def tarred(data):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("run/data")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"d/": "", "d/t": data, "__MACOSX/d/._t": "x", "d/README.md": "Data"}),
    "tar.gz": tarred,
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("name", ["t.npz", "t.mat", "t.csv"])
def test_any_format_in_any_packing_under_any_name(packer, name, trace, write, assert_same):
    write_trace(trace, name)
    assert_same(read_trace(write("t.dat", PACKERS[packer](Path(name).read_bytes()))), trace)


@pytest.mark.parametrize("packer", list(PACKERS)[1:])
def test_the_limit_applies_to_what_is_unpacked(packer, write, monkeypatch):
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(packed, "_BLOCK", 10**5)
    assert len(open_source(Path(write("fits", PACKERS[packer](b"7,8\n" * 30_000)))).rows) == 30_000
    with pytest.raises(InputError, match="unpacks past the limit of 1 MB"):
        read_trace(write("t", PACKERS[packer](b"7,8\n" * 300_000)))


@pytest.mark.parametrize("packer", list(PACKERS)[1:])
def test_a_cut_archive_is_named(packer, write):
    with pytest.raises(InputError, match="is truncated or damaged"):
        read_trace(write("t", PACKERS[packer](LOG.to_csv().encode() * 9)[:-30]))


def test_members_are_never_guessed_between(write, replay):
    write("a.zip", zipped({"x/mon.csv": "a\n100\n", "x/tue.csv": "a\n200\n"}))
    with pytest.raises(InputError, match=r"'x/mon.csv', 'x/tue.csv'. Set trace\.arrivals\.member"):
        replay(arrivals="a.zip")
    assert replay(arrivals={"file": "a.zip", "member": "tue.csv"}).arrivals.item() == 200


def save_compound(name):
    with h5py.File(name, "w") as file:
        file["log"] = LOG.to_records(index=False, column_dtypes={"user": "S3"})


LOG_WRITERS = {
    "JSON Lines": lambda name: LOG.to_json(name, orient="records", lines=True),
    "JSON Lines in UTF-16": lambda name: Path(name).write_text(
        LOG.to_json(orient="records", lines=True), "utf-16"
    ),
    "JSON records": lambda name: LOG.to_json(name, orient="records", indent=2),
    "JSON columns": lambda name: LOG.to_json(name),
    "JSON split": lambda name: LOG.to_json(name, orient="split"),
    "JSON table": lambda name: LOG.to_json(name, orient="table", index=False),
    "JSON lists": lambda name: Path(name).write_text(json.dumps(LOG.to_dict("list"))),
    "JSON with nested and missing fields": lambda name: Path(name).write_text(
        '{"time_s": 0, "user": "007", "packet": {"bytes": 100}}\n\n{"packet": {"bytes": 200}, "user": 7, '
        '"time_s": 1.5, "ok": true}\n{"time_s": 1.75, "user": "007", "packet": {"bytes": 3e2}, "ok": null}'
    ),
    "Parquet": lambda name: LOG.to_parquet(name),
    "Parquet with an index": lambda name: (
        LOG.astype({"user": "category"}).set_index("time_s").to_parquet(name)
    ),
    "Parquet with dates": lambda name: (
        LOG.set_index(pd.to_datetime(LOG.time_s + 1.7e9, unit="s", utc=True).rename(None))
        .iloc[:, 1:]
        .to_parquet(name)
    ),
    "Parquet with durations": lambda name: LOG.assign(
        time_s=pd.to_timedelta(LOG.time_s, unit="s")
    ).to_parquet(name),
    "HDF5 table": save_compound,
    "MATLAB vectors": lambda name: savemat(name, {key: LOG[key].to_numpy() for key in LOG}, appendmat=False),
}


@pytest.mark.parametrize("writer", LOG_WRITERS)
def test_a_log_in_any_format(writer, replay):
    LOG_WRITERS[writer]("log.bin")
    read = replay(arrivals="log.bin")
    assert (read.user_names, read.arrivals.tolist()) == (("007", "7"), BITS)


def test_a_single_precision_time_stays_on_its_edge(replay):
    pd.DataFrame({"time_s": np.float32([0, 0.7]), "bits": [1, 2]}).to_parquet("log")
    assert len(replay(0.1, arrivals="log").arrivals) == 8


def test_parquet_names_its_extra(write, monkeypatch):
    LOG.to_parquet("log")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r'Parquet.*pip install "\.\[parquet\]"'):
        read_trace("log")


@pytest.mark.parametrize("name", ["h.h5", "h.mat"])
@pytest.mark.parametrize("block", [0, 512])
@pytest.mark.parametrize("fields", [None, "real,imag", "Re,Im"])
def test_plain_hdf5_is_not_reversed(name, block, fields, trace, replay):
    h = trace.downlink
    with h5py.File(name, "w", userblock_size=block) as file:
        file["run.1/H"] = np.rec.fromarrays([h.real, h.imag], names=fields) if fields else h
        file["note"] = "text"
    np.testing.assert_array_equal(replay(downlink={"file": name, "variable": "/run.1/H"}).downlink, h)


def test_matlabs_hdf5_is_reversed_under_any_name(trace, save_v73, replay):
    save_v73("h.h5", {"H": trace.downlink})
    np.testing.assert_array_equal(replay(downlink="h.h5").downlink, trace.downlink)


def cells(items, shape):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array.reshape(shape)


@pytest.mark.parametrize("shape", [(1, 5), (5, 1)])
def test_a_cell_for_each_slot(shape, trace, replay, notes):
    savemat(
        "t.mat",
        {role: cells(list(getattr(trace, role)), shape) for role in ("arrivals", "downlink", "uplink")},
    )
    read = read_trace("t.mat")
    for role in ("arrivals", "downlink", "uplink"):
        np.testing.assert_array_equal(getattr(read, role), getattr(trace, role))
    assert "a cell of 3×2 for each of 5 slots" in notes()[1]


def test_other_shapes_of_cells(trace, replay):
    h = trace.downlink
    savemat("pairs.mat", {"H": cells(list(h.reshape(15, 2, 1)), (5, 3))})
    savemat("struct.mat", {"slot": np.array([(matrix,) for matrix in h], dtype=[("H", object)])})
    with h5py.File("v73.mat", "w") as file:
        references = [
            file.create_dataset(f"#refs#/{slot}", data=matrix.T).ref for slot, matrix in enumerate(h)
        ]
        file.create_dataset("H", data=[references], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_(
            "cell"
        )
    for name in ("pairs.mat", "struct.mat", "v73.mat"):
        np.testing.assert_array_equal(replay(downlink=name).downlink, h)
    savemat("users.mat", {"H": cells(list(h.swapaxes(0, 1)), (1, 3))})
    with pytest.warns(WptmecWarning, match=r"one for each user, set trace\.downlink\.axes"):
        replay(downlink="users.mat")
    np.testing.assert_array_equal(replay(downlink={"file": "users.mat", "axes": "KNM"}).downlink, h)


def test_matlab_v4_and_ascii(write, replay):
    savemat("a4", {"A": np.array([[500.0, 600], [0, 800], [300, 100]])}, format="4", appendmat=False)
    write(
        "a.mat",
        "   5.0000000e+02   6.0000000e+02\r\n   0.0000000e+00   8.0000000e+02\r\n   3e+02\t1e+02\t\r\n",
    )
    for name in ("a4", "a.mat"):
        assert replay(arrivals=name).arrivals.tolist() == [[500, 600], [0, 800], [300, 100]]


OCTAVE = """# Created by Octave 8.4.0, Wed Jan 31 10:00:00 2024 CET <a@b>
# name: A
# type: matrix
# rows: 2
# columns: 3
 1 2 3
 4 NA -Inf


# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: c
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: complex matrix
# rows: 1
# columns: 2
 (1,2) (3,-4)

# name: <cell-element>
# type: float complex matrix
# rows: 1
# columns: 2
 (5,6) (7,8)

# name: note
# type: sq_string
# elements: 1
# length: 5
a 1 b

# name: cube
# type: int32 matrix
# ndims: 3
 2 1 2
  1
  2
  3
  4

# name: r
# type: double_range
# base, limit, increment
0 0.3 0.1

# name: S
# type: sparse complex matrix
# nnz: 1
# rows: 2
# columns: 2
2 1 (1,-1)

# name: D
# type: diagonal matrix
# rows: 2
# columns: 2
5
6

# name: f
# type: function handle
sin
"""


@pytest.mark.parametrize("text", [OCTAVE, OCTAVE.replace("\n", "\r\n"), OCTAVE.partition("\n")[2]])
def test_octave_text(text, write):
    source = open_source(Path(write("w.txt", text)))
    np.testing.assert_array_equal(source.numbers("A"), [[1, 2, 3], [4, np.nan, -np.inf]])
    assert source.numbers("s.c").tolist() == [[[1 + 2j, 3 - 4j]], [[5 + 6j, 7 + 8j]]]
    assert source.texts("s.note") == ["a 1 b"]
    assert source.numbers("cube").tolist() == [[[1, 3]], [[2, 4]]]
    np.testing.assert_allclose(source.numbers("r"), [[0, 0.1, 0.2, 0.3]])
    assert source.numbers("S").tolist() == [[0, 0], [1 - 1j, 0]]
    assert source.numbers("D").tolist() == [[5, 0], [0, 6]]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps(np.ones(3)), "Python pickle"),
        (gzip.compress(pickle.dumps([1])), "Python pickle"),
        (zipped({"archive/data.pkl": "x"}), "PyTorch"),
        (zipped({"content.xml": "x"}), r"\.ods"),
        (b"\x28\xb5\x2f\xfd" + bytes(20), "Zstandard"),
        (b"\xd4\xc3\xb2\xa1" + bytes(20), "pcap"),
        (b"SQLite format 3\0", "SQLite"),
        (b"%PDF-1.4\n1 0 obj\n", "PDF"),
        (b"\n<!DOCTYPE html>\n<p>404</p>", "HTML"),
        (b"PAR1\x15" + bytes(20), "damaged Parquet"),
        (b"\x89HDF\r\n\x1a\n" + bytes(20), "damaged HDF5"),
        (b'{"time": 1}\n{"time": \n', r"damaged JSON.*line 2"),
        (OCTAVE[:122].encode(), "damaged Octave"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("suffix", [".csv", ".mat"])
def test_a_refusal_names_the_format(content, name, suffix, write):
    with pytest.raises(InputError, match=name):
        read_trace(write(f"t{suffix}", content))
