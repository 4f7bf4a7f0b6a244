"""Random traces in random mixtures of forms: each comes back equal, or a message names the cause."""

import bz2
import gzip
import io
import json
import lzma
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from wptmec import InputError, Trace

USUAL = ["slot", "user", "antenna"]
START = datetime(2024, 1, 31, 23, 59, 57)


@dataclass
class Saved:
    """A part in a file. The keys in `settles` are true of it, and are given only when a message asks."""

    rng: np.random.Generator
    file: str
    settles: dict = field(default_factory=dict)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def write(self, data):
        def zipped(data):
            with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
                archive.writestr("data", data)
            return stream.getvalue()

        Path(self.file).write_bytes(
            self.pick(*[bytes] * 4, gzip.compress, bz2.compress, lzma.compress, zipped)(data)
        )

    def table(self, columns, headed=True):
        frame = pd.DataFrame(columns)
        has_complex = "c" in [dtype.kind for dtype in frame.dtypes]
        form = "text" if has_complex or not headed else self.pick("text", "text", "text", "json", "parquet")
        if form == "parquet":
            return self.write(frame.to_parquet())
        if form == "json":
            rows = frame.astype(object).to_dict("records")
            return self.write("\n".join(map(json.dumps, rows)).encode())
        separator = self.pick(",", ";", "\t", " ", "|")
        mark = "." if separator == "," else self.pick(".", ",")
        spaced = self.pick("{:.17e}{:+.17e}j", "{:.17e} {:+.17e}im", "({:.17e}{:+.17e}j)")

        def cell(value):
            if isinstance(value, complex):
                value = spaced.format(value.real, value.imag).replace(" +", " + ").replace(" -", " - ")
            elif isinstance(value, str):
                return value
            return str(value).replace(".", mark)

        lines = [separator.join(map(cell, row)) for row in frame.astype(object).to_numpy().tolist()]
        if self.pick(True, False):
            lines.insert(
                self.rng.integers(1, len(lines) + 1), self.pick("# restart at 12:00, 3 users", "% note")
            )
        top = self.pick([], ["# made by a script", "# users: 3"]) + [separator.join(columns)] * headed
        self.settles |= {"separator": separator, "decimal": mark, "header": headed and len(top)}
        self.write(
            self.pick("\n", "\r\n").join(top + lines).encode(self.pick("utf-8", "utf-8-sig", "utf-16"))
        )

    def arrays(self, arrays):
        stream, form = io.BytesIO(), self.pick("npz", "mat", "hdf5")
        if form == "hdf5":
            with h5py.File(stream, "w") as file:
                file.update(arrays)
        else:
            np.savez(stream, **arrays) if form == "npz" else savemat(stream, arrays)
        self.write(stream.getvalue())

    def times(self, seconds):
        """A heading and its cells."""
        moments = [START + timedelta(seconds=float(second)) for second in seconds]
        heading, cells, unit = self.pick(
            ("time_s", seconds, "s"),
            ("arrival_time", seconds, "s"),
            ("timestamp", np.round(1000 * seconds).astype(int) + 1_700_000_000_000, "ms"),
            ("time", [f"{moment:%H:%M:%S.%f}" for moment in moments], None),
            ("time", [f"{moment:%M:%S.%f}" for moment in moments], None),
            ("created_at", [f"{moment:%d.%m.%Y %H:%M:%S.%f}" for moment in moments], None),
            ("Date", [f"{moment:%Y-%m-%d %H:%M:%S.%f} CET" for moment in moments], None),
        )
        self.settles |= {"time_unit": unit} if unit else {}
        return heading, cells

    def wide(self, columns):
        slots = np.arange(len(next(iter(columns.values()))))
        index = self.pick({}, {}, {"slot": slots + 1}, {"index": slots, "Unnamed:0": slots}, None)
        index = dict([self.times(1.0 * slots)]) if index is None else index
        headed = bool(index) or any("_" in name for name in columns) or self.pick(True, False)
        self.settles["columns"] = list(columns) if headed else list(range(len(columns)))
        self.settles["axes"] = ["slot", "user"]
        self.table(index | columns, headed)

    def long(self, columns, shape):
        slots, users = np.indices(shape).reshape(2, -1)
        heading = self.pick("user", "device_id", "node", "UE")
        self.table({self.pick("slot", "frame"): slots, heading: [f"u{user}" for user in users]} | columns)

    def any_order(self, arrays, axes):
        order = self.rng.permutation(len(axes)) if self.pick(True, False) else np.arange(len(axes))
        self.settles["axes"] = [axes[at] for at in order]
        self.arrays({name: values.transpose(order) for name, values in arrays.items()})


def save_arrivals(saved, bits):
    form = saved.pick("wide", "long", "log", "log", "array")
    unit, factor = saved.pick(("bits", 1), ("bytes", 8), ("kbit", 1000))
    saved.settles["unit"] = unit
    if form == "log":
        slots, users = np.indices(bits.shape).reshape(2, -1)
        time, cells = saved.times(slots + np.r_[0, np.sort(saved.rng.integers(1, 99, len(slots) - 1))] / 100)
        user, size = (
            saved.pick("user", "sensor_id", "mac"),
            saved.pick("size_", "task_size_", "payload_") + unit,
        )
        headed = saved.pick(True, True, False)
        saved.settles |= {} if headed else {"time_column": 0, "user_column": 1, "size_column": 2}
        saved.table({time: cells, user: users + 1, size: bits.ravel() / factor}, headed)
    elif form == "long":
        saved.long({f"size_{unit}": bits.ravel() / factor}, bits.shape)
    elif form == "wide":
        saved.wide({f"u{user}": column for user, column in enumerate(bits.T)})
    else:
        saved.any_order({f"A_{unit}": bits / factor}, ["slot", "user"])


def save_downlink(saved, h):
    halves = saved.pick(
        {"{}": h},
        {"{}_re": h.real, "{}_im": h.imag},
        {"{}_Q": h.imag, "{}_I": h.real},
        {"Re_{}": h.real, "Im_{}": h.imag},
        {"{}_mag": abs(h), "{}_phase": np.angle(h)},
        {"{}_abs": abs(h), "{}_angle_deg": np.angle(h, deg=True)},
    )
    form = saved.pick("long", "array", "axis", "cells", "wide" if h.shape[2] == 1 else "long")
    if form == "wide":
        saved.wide(
            {name.format(f"u{k}"): v[:, k, 0] for k in range(h.shape[1]) for name, v in halves.items()}
        )
    elif form == "long":
        columns = {
            name.format(f"h{m}"): v[..., m].ravel() for m in range(h.shape[2]) for name, v in halves.items()
        }
        saved.long(columns, h.shape[:2])
    elif form == "array":
        saved.any_order({name.format("H"): v for name, v in halves.items()}, ["slot", "user", "antenna"])
    elif form == "axis":
        saved.any_order({"H": np.stack([h.real, h.imag], -1)}, ["slot", "user", "antenna", "complex"])
    else:
        cells = np.empty(len(h), object)
        cells[:] = list(h)
        savemat(stream := io.BytesIO(), {"H": cells})
        saved.write(stream.getvalue())


def save_uplink(saved, g):
    kind, values = saved.pick(
        ("power", g), ("amplitude", np.sqrt(g)), ("dB", 10 * np.log10(g)), ("loss_dB", -10 * np.log10(g))
    )
    saved.settles["kind"] = kind
    form = saved.pick("wide", "long", "array")
    if form == "wide":
        saved.wide({f"u{user}": column for user, column in enumerate(values.T)})
    elif form == "long":
        saved.long({"g": values.ravel()}, g.shape)
    else:
        saved.any_order({"G": values}, ["slot", "user"])


def load_as_told(replay, role, saved, notes):
    """Follows each error and warning, as a user would, and a note that it assumed the wrong axes."""
    keys = {"file": saved.file}
    while True:
        heard = len(notes())
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                read, said = replay(**{role: keys}), [str(warning.message) for warning in caught]
            except InputError as error:
                read, said = None, [str(error)]
        said = [text for text in said if read is None or saved.file in text]
        if any("assumed; " in note for note in notes()[heard:]):
            said += ["axes"] * (saved.settles.get("axes", ["slot"])[:3] not in (USUAL[:1], USUAL[:2], USUAL))
        named = [key for key in saved.settles if key not in keys and re.search(rf"\b{key}\b", " ".join(said))]
        if not named:
            assert read is not None, said
            return read
        keys |= {key: saved.settles[key] for key in named}


@pytest.mark.parametrize("seed", range(100))
def test_a_trace_comes_back_equal_or_a_message_names_the_cause(seed, replay, notes):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 9), rng.integers(1, 5), rng.integers(1, 4)
    downlink = rng.normal(size=(*shape, 2)).view(complex)[..., 0] * 10 ** rng.uniform(-5, -2)
    truth = Trace(rng.integers(1, 9000, shape[:2]) * 125.0, downlink, 10 ** rng.uniform(-9, -2, shape[:2]))
    for role, save in (("arrivals", save_arrivals), ("downlink", save_downlink), ("uplink", save_uplink)):
        saved = Saved(rng, role + rng.choice([".csv", ".mat", ".log", ""]))
        save(saved, getattr(truth, role))
        read = load_as_told(replay, role, saved, notes)
        assert getattr(read, role).shape == getattr(truth, role).shape
        np.testing.assert_allclose(getattr(read, role), getattr(truth, role), rtol=1e-12)
