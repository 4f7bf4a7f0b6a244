from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from openpyxl import Workbook

from simulator.errors import WptmecWarning
from wptmec import InputError

START = datetime(2024, 3, 13, 23, 59, 58, tzinfo=UTC)
EVENTS = [(3, "007", 5), (0, "7", 10), (1, "007", 20), (1, "007", 30), (0, "1E5", 40)]  # second, id, bytes
BITS = [[0, 80, 320], [400, 0, 0], [0, 0, 0], [40, 0, 0]]
NAMES = ("007", "7", "1E5")


def log(spell=datetime.isoformat):
    rows = [f"{spell(START + timedelta(seconds=second))},{user},{size}" for second, user, size in EVENTS]
    return "\n".join(["time,user,bytes", *rows])


def by_name(trace):
    return trace.arrivals[:, [trace.user_names.index(name) for name in NAMES]].tolist()


@pytest.mark.parametrize(
    ("spell", "keys"),
    [
        (datetime.isoformat, {}),
        (lambda time: f"{time:%Y-%m-%d %H:%M:%S}.0000000", {}),
        (lambda time: f"{time:%Y%m%dT%H%M%SZ}", {}),
        (lambda time: time.astimezone(timezone(timedelta(hours=time.second % 5))).isoformat(), {}),
        (lambda time: f"{time:%d/%m/%Y %H:%M:%S}", {}),
        (lambda time: f"{time:%m/%d/%Y %I:%M:%S %p}", {}),
        (lambda time: f"{time:%d.%m.%y %H:%M:%S}", {"day_first": True}),
        (lambda time: f"{time:%d-%b-%Y %H:%M:%S}", {}),
        (lambda time: time.timestamp(), {"time_unit": "s"}),
        (lambda time: int(time.timestamp()) * 1000, {"time_unit": "ms"}),
        (lambda time: int(time.timestamp()) * 10**9, {"time_unit": "ns"}),
        (lambda time: time.timestamp() / 86400 + 25569, {"time_unit": "excel"}),
        (lambda time: f"0{time - START}", {}),
    ],
)
def test_times_however_they_are_written(spell, keys, write, replay):
    assert by_name(replay(arrivals={"file": write("log.csv", log(spell)), **keys})) == BITS


@pytest.mark.parametrize("keys", [{}, {"time_column": "time"}])
def test_date_and_time_in_two_columns(keys, write, replay):
    write("log.csv", "date," + log(lambda time: f"{time:%Y-%m-%d,%H:%M:%S}"))
    assert by_name(replay(arrivals={"file": "log.csv", **keys})) == BITS


def test_other_separators_inside_a_packet_capture(write, replay):
    rows = [
        '"No.","Time","Source","Length","Info"',
        '"1","0.0","10.0.0.1","66","a; b"',
        '"2","1.2","10.0.0.3","70","c; d"',
    ]
    keys = {"user_column": "Source", "unit": "byte", "time_unit": "s"}
    read = replay(arrivals={"file": write("log.csv", "\n".join(rows)), **keys})
    assert (read.user_names, read.arrivals.tolist()) == (("10.0.0.1", "10.0.0.3"), [[528, 0], [0, 560]])


def test_a_workbook_with_dates(replay):
    book = Workbook()
    book.active.append(["Time", "Device", "Size (bytes)"])
    for second, user, size in EVENTS:
        book.active.append([START.replace(tzinfo=None) + timedelta(seconds=second), user, size])
    book.save("log.xlsx")
    assert by_name(replay(arrivals="log.xlsx")) == BITS


def test_bits_are_conserved_and_match_a_plain_loop(write, replay):
    rng = np.random.default_rng(1)
    events = np.column_stack([rng.integers(20_000, size=3000), *rng.integers(12, size=(2, 3000))])
    expected = np.zeros((200, 12))
    for milliseconds, user, size in events:
        expected[milliseconds // 100, user] += size
    write("log.csv", "time (s),user,bits\n" + "".join(f"{t / 1000},{u},{s}\n" for t, u, s in events))
    read = replay(0.1, arrivals={"file": "log.csv", "start": 0, "end": 20})
    np.testing.assert_array_equal(read.arrivals, expected)


def test_an_event_on_an_edge_opens_the_next_slot(write, replay):
    write("log.csv", "time_s,bits\n" + "".join(f"1700000000.{tenth},1\n" for tenth in range(10)))
    assert replay(0.1, arrivals="log.csv").arrivals.tolist() == [[1]] * 10


@pytest.mark.parametrize(
    "window",
    [
        {"start": "2024-03-13 23:59:59", "end": "2024-03-14T00:00:01Z"},
        {"start": "13/03/2024 23:59:59", "end": "14 Mar 2024 00:00:01"},
        {"start": START + timedelta(seconds=1), "slots": 2},
        {"slots": [1, 3]},
    ],
)
def test_what_a_window_drops_is_reported(window, write, replay):
    with pytest.warns(WptmecWarning, match=r"keeps 2 of 5 events \(400 bits\) and drops 3 \(440 bits\)"):
        assert by_name(replay(arrivals={"file": write("log.csv", log()), **window})) == BITS[1:3]


def test_bin_stands_in_for_the_slot_duration(write, replay):
    read = replay(0.1, arrivals={"file": write("log.csv", log()), "bin": 2})
    assert by_name(read) == [[400, 80, 320], [40, 0, 0]]


def test_no_header_no_users_and_no_sizes(write, replay):
    keys = {"time_column": 0, "time_unit": "s", "size_column": False, "unit": 500}
    read = replay(arrivals={"file": write("log.csv", "2.5\n0.25\n0.5\n"), **keys})
    assert read.arrivals.tolist() == [[1000], [0], [500]]


def test_a_column_that_may_be_users_is_pointed_out(write, replay):
    write("log.csv", "time_s,Source,bytes\n0,aa:01,50\n1,aa:02,60\n")
    with pytest.warns(WptmecWarning, match="If column 'Source' tells users apart"):
        assert replay(arrivals="log.csv").users == 1


def test_epoch_times_in_the_wrong_unit_are_pointed_out(write, replay):
    write("log.csv", log(datetime.timestamp))
    with pytest.warns(WptmecWarning, match="read in ms, but look like s since 1970"):
        replay(arrivals={"file": "log.csv", "time_unit": "ms"})


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("1700000000000,a,1", {}, 'time_unit.*it would be "ms"'),
        ("1700000000000,a,1", {"time_unit": "s"}, "over a century"),
        ("01/02/2024,a,1", {}, r"row 2.*trace\.arrivals\.day_first"),
        ("2024-01-01,a,1\n2024-02-30,a,1", {}, "row 3, column 'time' is '2024-02-30'"),
        ("2024-01-01,a,1\n,a,1", {}, "row 3, column 'time' is empty"),
        ("2024-01-01,a,1\nnow,a,1", {}, "row 3, column 'time' is 'now'"),
        ("2024-01-01 10:00Z,a,1\n2024-01-01 10:00,a,1", {}, "row 3.*time zone"),
        ("2024-01-01,a,1\n2024-01-01,a,-1", {}, "row 3, column 'bytes' is '-1'"),
        ("2024-01-01,a,1\n2024-01-01,,1", {}, "row 3, column 'user' is empty"),
        ("2024-01-01,a,1\n2024-01-01,A,1", {}, "Spell them alike"),
        ("2024-01-01,a,1", {"start": "2025-01-01", "end": "2025-01-02"}, "no event in the chosen window"),
        ("2024-01-01,a,1", {"start": "2025-01-01"}, "ends before it starts"),
        ("2024-01-01,a,1", {"start": "01/02/2024"}, "day or the month could come first"),
        ("2024-01-01,a,1", {"start": 2024}, "Give a time like the log's first"),
        ("2024-01-01 10:00+02:00,a,1", {"start": "2024-01-01 07:00"}, r"log's zone, \+02:00"),
        ("2024-01-01,a,1", {"size_column": "byte"}, "Did you mean 'bytes'"),
        ("2022-01-01,a,1\n2024-01-01,a,1", {}, "63,072,001 slots.*Choose a window"),
    ],
)
def test_faults_and_doubts(rows, keys, message, write, replay):
    with pytest.raises(InputError, match=message):
        replay(arrivals={"file": write("log.csv", f"time,user,bytes\n{rows}\n"), **keys})


def test_the_unit_of_sizes_is_never_guessed(write, replay):
    with pytest.raises(InputError, match=r"trace\.arrivals\.unit"):
        replay(arrivals=write("log.csv", log().replace("bytes", "size")))
