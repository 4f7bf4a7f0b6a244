"""Files as common tools write them. Each comes back equal, or draws a message whose key then works."""

import io
import json
import re
import warnings
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from simulator.errors import InputError

BITS = np.array([[52000, 31000], [18000, 76000], [64000, 0], [27000, 45000], [39000, 12000], [8000, 58000]])
FRAME = pd.DataFrame(BITS, columns=["cam", "door"])
H = np.random.default_rng(1).normal(size=(6, 2, 3, 2)).view(complex)[..., 0] * 1e-3
FLAT = H[..., 0]
GAINS = np.abs(FLAT) ** 2
DB = 10 * np.log10(GAINS)
EVENTS = pd.DataFrame(
    {
        "time_s": [0, 0.52, 0.97, 1.41, 2.08, 2.66, 3.35, 3.9],
        "user": [1, 2, 1, 2, 2, 1, 2, 1],
        "bytes": [1500, 640, 1200, 980, 64, 1500, 720, 333],
    }
)
BINNED = 8 * np.array([[2700, 640], [0, 980], [1500, 64], [333, 720]])
LOG_KEYS = {"time_column": 0, "user_column": 1, "size_column": 2, "time_unit": "s", "unit": "byte"}


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def zipped(members):
    def save(stream):
        with zipfile.ZipFile(stream, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)


def lines(table, form="{}", separator=","):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in table)


def log(header, form="{t},{u},{s}", time=str):
    rows = [form.format(t=time(t), u=u, s=s) for t, u, s in EVENTS.itertuples(index=False)]
    return "\n".join([header, *rows]).lstrip("\n")


@pytest.fixture
def check(write, replay, notes):
    """Loads as a user would: each key of `settles` is set only once a message has named it."""

    def check(role, content, truth, given=None, name="data", **settles):
        keys = {"file": write(name, content)} | (given or {})
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    read, said = getattr(replay(**{role: keys}), role), [str(w.message) for w in caught]
                except InputError as error:
                    read, said = None, [str(error)]
            named = [key for key in settles if re.search(rf"\b{key}\b", " ".join(said))]
            if not named:
                break
            keys |= {key: settles.pop(key) for key in named}
        assert not said
        np.testing.assert_allclose(read, truth.reshape(*truth.shape, *[1] * (read.ndim - truth.ndim)))
        assert notes()[-1].startswith(f"note: {role} from ")

    return check


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_string(),
        FRAME.reset_index().reset_index().to_csv(),
        FRAME.set_axis(pd.date_range("2024-03-31 01:59:57", periods=6, freq="s", tz="Europe/Paris")).to_csv(),
        FRAME.set_axis([f"{second} sec" for second in range(6)]).to_csv(index_label="Time"),
        FRAME.set_axis(np.arange(6) + 0.5).to_csv(),
        FRAME.T.to_csv(),
        FRAME.stack().reset_index().set_axis(["slot", "user", "bits"], axis=1).to_csv(),
        *(FRAME.to_json(orient=way) for way in ("records", "columns", "split", "index", "values", "table")),
        '"cam" "door"\n' + lines(np.c_[1:7, BITS], separator=" "),
        '"";"V1";"V2"\n' + lines(np.c_[1:7, BITS], separator=";"),
        "cam;door\n" + lines(BITS, "{:,}", ";").replace(",", "’"),
        saved(lambda stream: np.savetxt(stream, BITS, header="Arrivals in bits\nseed 3")),
        zipped({"d/a.csv": lines(BITS), "__MACOSX/d/._a.csv": "\0\5", "d/.DS_Store": "\0"}),
        zipped({"d\\a.csv": lines(BITS), "d\\Thumbs.db": "\0", "d\\desktop.ini": "[x]"}),
    ],
    ids=lambda _: "",
)
def test_a_clear_table_needs_no_key(check, content):
    check("arrivals", content, BITS)


@pytest.mark.parametrize(
    ("content", "settles"),
    [
        (FRAME.set_axis([3, 7, 8, 15, 21, 22]).to_csv(), {"slot_column": False}),
        (FRAME.set_axis([0, 1, 2, 0, 1, 2]).to_csv(), {"slot_column": False}),
        (FRAME.stack().to_csv(), {"slot_column": 0, "user_column": 1}),
        (FRAME.to_csv(header=False), {"columns": [1, 2]}),
        (FRAME.assign(seed=42).to_csv(index=False), {"columns": [0, 1]}),
        (json.dumps(FRAME.to_dict("list")), {"columns": ["cam", "door"]}),
        ("101,102\n" + lines(BITS), {"header": 1}),
        ("6 2\n" + lines(BITS, separator=" "), {"header": 1}),
        (FRAME.set_axis([0, 1.4, 2, 3.4, 4, 5]).to_csv(index_label="time_s"), {"time_column": False}),
        (zipped({"h.npy": saved(lambda s: np.save(s, BITS + 1)), "a.csv": lines(BITS)}), {"member": "a.csv"}),
    ],
    ids=lambda _: "",
)
def test_a_doubtful_table_names_the_key_that_settles_it(check, content, settles):
    check("arrivals", content, BITS, **settles)


@pytest.mark.parametrize("index", [True, False])
def test_the_heading_0_of_a_pandas_series_is_no_slot(check, index):
    check("arrivals", pd.Series(BITS[:, 0] * 1.0).to_csv(index=index), BITS[:, :1], header=1)


def test_a_parquet_column_of_lists_has_a_place_for_each_user(check):
    pytest.importorskip("pyarrow")
    check("arrivals", saved(pd.DataFrame({"slot": range(6), "load": BITS.tolist()}).to_parquet), BITS)


@pytest.mark.parametrize(
    "header",
    [
        *("", "a,b,c", "ts,src,len", "Zeit,Gerät,Größe", "时间,用户,大小", "arrival,wd,L", "time,imsi,tbs"),
        *(f"time,{user},bytes" for user in ("k", "i", "index", "src_port", "flow_id", "class", "from")),
    ],
)
def test_a_log_keeps_its_users_under_any_headings(check, header):
    check("arrivals", log(header), BINNED, **LOG_KEYS)


def test_many_long_ids_are_not_taken_for_one_user(check):
    events = [(at // 10, 10**9 + 7919 * (at % 30), 100) for at in range(60)]
    truth = 800 * np.tile(np.repeat(np.eye(3), 10, axis=1), (2, 1))
    check("arrivals", "time_s,serial,bytes\n" + lines(events), truth, user_column="serial")


def test_an_id_beside_one_column_of_even_times_is_not_dropped_in_silence(write, replay):
    table = "time,k,load\n" + lines(np.c_[:6, [0, 1, 0, 1, 1, 0], BITS[:, 0]])
    with pytest.warns(UserWarning, match="If column 'k' tells users apart"):
        replay(arrivals=write("a.csv", table))


@pytest.mark.parametrize(
    "content",
    [
        log("time,user,bytes", "+{t}s,{u},{s}"),
        log("time_s,user,size", "{t},{u},{s} B"),
        log("time_s user bytes", '{t} "node {u}, hall" {s}'),
        EVENTS.to_json(orient="index"),
    ],
    ids=["ns-3", "unit in the cells", "quoted text", "JSON by index"],
)
def test_a_clear_log_needs_no_key(check, content):
    check("arrivals", content, BINNED)


@pytest.mark.parametrize("heading", ["inter_arrival_time", "frame.time_delta", "IAT"])
@pytest.mark.parametrize("given", [{}, {"time_column": 0}])
def test_gaps_between_events_are_added_up(check, notes, heading, given):
    content = f"{heading},bytes\n" + lines(np.c_[np.diff(EVENTS.time_s, prepend=0), EVENTS.bytes])
    check("arrivals", content, BINNED.sum(axis=1, keepdims=True), given, time_unit="s")
    assert "each since the row above" in notes()[-1]


@pytest.mark.parametrize(
    "form",
    [
        "%I:%M:%S.%f %p",
        "%H:%M:%S CET",
        "%H:%M:%S+01:00",
        "%d-%b-%Y %H:%M:%S.%f",
        "%a %b %d %H:%M:%S UTC %Y",
        "[%d/%b/%Y:%H:%M:%S +0100]",
        "%Y-%m-%d_%H-%M-%S",
        "%Y年%m月%d日 %H:%M:%S",
    ],
)
def test_times_pass_midnight_in_any_spelling(check, form):
    def time(seconds):
        moment = datetime(2024, 3, 13, 23, 59, 58) + timedelta(seconds=seconds)
        return re.sub("%.", lambda field: moment.strftime(field[0]), form)

    check("arrivals", log("time,user,bytes", time=time), BINNED)


CARTESIAN = np.stack([FLAT.real, FLAT.imag], axis=2).reshape(6, 4)
POLAR = np.stack([np.abs(FLAT), np.angle(FLAT)], axis=2).reshape(6, 4)
DECIBELS = np.stack([DB, np.angle(FLAT, deg=True)], axis=2).reshape(6, 4)


@pytest.mark.parametrize(
    "content",
    [
        "re,im,re,im\n" + lines(CARTESIAN),
        "re,im,re.1,im.1\n" + lines(CARTESIAN),
        "cam,,door,\nre,im,re,im\n" + lines(CARTESIAN),
        "hr1,hi1,hr2,hi2\n" + lines(CARTESIAN),
        "mag,phase,mag,phase\n" + lines(POLAR),
        "S11(dB),S11(deg),S21(dB),S21(deg)\n" + lines(DECIBELS),
        lines(FLAT, "({0.real},{0.imag})", " "),
        lines(FLAT, "({0.real},{0.imag})"),
        lines(FLAT, "{0.real}+{0.imag}i"),
        json.dumps({"h": [[{"re": value.real, "im": value.imag} for value in row] for row in FLAT]}),
    ],
    ids=lambda _: "",
)
def test_marked_halves_are_joined(check, content):
    check("downlink", content, FLAT)


def test_the_key_complex_joins_every_column_when_only_some_are_marked(check):
    check("downlink", "re,im,x,y\n" + lines(CARTESIAN), FLAT, {"complex": "re,im"})


def test_unmarked_magnitudes_and_phases_are_offered_a_way_to_join(check):
    content = lines(np.c_[np.abs(FLAT[:, 0]), np.angle(FLAT[:, 0]) % (2 * np.pi)])
    check("downlink", content, FLAT[:, :1], {"kind": "amplitude"}, complex="magnitude,phase")


@pytest.mark.parametrize(("header", "table"), [("I1,Q1,I2,Q2", CARTESIAN), ("mag1,ph1,mag2,ph2", POLAR)])
def test_columns_cannot_drop_a_half_in_silence(check, header, table):
    given = {"kind": "amplitude", "columns": [0]}
    check("downlink", f"{header}\n{lines(table)}", FLAT[:, :1], given, columns=[0, 1])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("H_real.csv", lines(np.abs(FLAT.real))),
        ("h.zip", zipped({"H_re.csv": lines(FLAT.real)})),
        ("h.mat", saved(lambda stream: savemat(stream, {"H_real": FLAT.real}))),
    ],
    ids=["file", "member", "variable"],
)
def test_a_file_that_holds_one_half_draws_a_warning(write, replay, name, content):
    with pytest.warns(UserWarning, match="named like one half"):
        replay(downlink={"file": write(name, content), "kind": "amplitude"})


@pytest.mark.parametrize("heading", ["u{}_a{}", "h_{}_{}", "antenna {1}.{0}"])
def test_columns_of_antennas_are_not_users(check, heading):
    header = ",".join(heading.format(user, antenna) for user in range(2) for antenna in range(3))
    check("downlink", f"{header}\n{lines(H.reshape(6, 6))}", H, antennas=3)


@pytest.mark.parametrize("per_line", [True, False])
def test_json_lists_that_are_three_deep_keep_their_axes(check, per_line):
    cube = np.tile(np.abs(H) ** 2, (2, 1, 1))
    content = "\n".join(map(json.dumps, cube.tolist())) if per_line else json.dumps(cube.tolist())
    check("uplink", content, cube.sum(axis=2), kind="power")


@pytest.mark.parametrize(
    ("content", "given", "settles"),
    [
        (lines(GAINS), {"kind": "loss_dB"}, {"kind": "power"}),
        (lines(GAINS), {"kind": "dB"}, {"kind": "power"}),
        (lines(-DB), {"kind": "dB"}, {"kind": "loss_dB"}),
        ("rx1 (dBm),rx2 (dBm)\n" + lines(DB + 30), {"kind": "dB"}, {"scale": 1e-3}),
        ("d,g1,g2\n" + lines(np.c_[[5, 7, 4, 9, 3, 6.5], GAINS]), {"kind": "power"}, {"columns": [1, 2]}),
    ],
    ids=lambda _: "",
)
def test_gains_of_another_kind_name_the_key(check, content, given, settles):
    check("uplink", content, GAINS, given, **settles)


def test_a_unit_on_some_columns_alone_draws_a_warning(write, replay):
    with pytest.warns(UserWarning, match="only some columns say 'kbit'"):
        replay(arrivals=write("a.csv", "cam_kbit,door\n" + lines(BITS)))


RISING = np.c_[np.arange(30) ** 2 * 900 + 1000, np.tile(BITS[:, 0], 5)]


@pytest.mark.filterwarnings("ignore::simulator.errors.WptmecWarning")
@pytest.mark.parametrize(
    ("header", "bits"),
    [
        *((f"{name},door\n", BITS) for name in ("size", "bits", "length", "id", "sensor")),
        ("cam,door\n", RISING),
        ("cam\n", RISING[:, :1]),
        ("", RISING[:, :1]),
        ("", np.arange(1, 11).reshape(2, 5).T),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_odd_sign_does_not_refuse_a_table_of_users(write, replay, header, bits):
    np.testing.assert_array_equal(replay(arrivals=write("a.csv", header + lines(bits))).arrivals, bits)


def test_a_log_with_a_column_slot_is_a_log_once_its_user_column_is_named(check):
    check("arrivals", log("time_s,user,bytes,slot", "{t},{u},{s},7"), BINNED, {"user_column": "user"})


@pytest.mark.parametrize(
    ("role", "content", "keys", "sign"),
    [
        ("arrivals", "a,b,c\n0,1,100\n0.5,2,200\n1.5,2,300\n", {"unit": "bit"}, "fractions of a bit"),
        ("arrivals", lines(np.c_[:6, BITS]), {"axes": ["slot", "user"]}, "counts the rows"),
        ("uplink", "real,simulated\n" + lines(GAINS), {"kind": "power"}, "other half"),
    ],
    ids=["headings alike", "axes given", "a user called real"],
)
def test_signs_that_headings_or_keys_contradict_give_a_warning(write, replay, role, content, keys, sign):
    with pytest.warns(UserWarning, match=sign):
        replay(**{role: {"file": write("a.csv", content), **keys}})
