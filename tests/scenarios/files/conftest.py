import numpy as np
import pytest

import wptmec


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def replay():
    """The trace that these keys of [trace] give."""

    def replay(slot_duration=1.0, **keys):
        return wptmec.load(overrides={"trace": keys, "slot_duration": slot_duration}).trace

    return replay


@pytest.fixture
def trace():
    """5 slots, 3 users and 2 antennas, so that no two axes can be confused."""
    return wptmec.load(seed=7, overrides={"slots": 5, "users": 3, "antennas": 2}).trace


@pytest.fixture
def assert_same():
    def assert_same(one, other):
        for role in ("arrivals", "downlink", "uplink"):
            np.testing.assert_array_equal(getattr(one, role), getattr(other, role), strict=True)
        assert one.user_names == other.user_names

    return assert_same


@pytest.fixture
def save_v73():
    """Writes arrays as MATLAB's -v7.3 does: HDF5 behind a text header, axes reversed, complex as pairs."""
    import h5py

    def save(name, arrays):
        with h5py.File(name, "w", userblock_size=512) as file:
            for key, values in arrays.items():
                stored = np.asarray(values).T
                if stored.dtype.kind == "c":
                    stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
                file.create_dataset(key, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
        with open(name, "r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save


@pytest.fixture
def notes(caplog):
    """What the readers said that they assumed."""
    return lambda: [record.getMessage() for record in caplog.records if record.name == "wptmec.files"]
