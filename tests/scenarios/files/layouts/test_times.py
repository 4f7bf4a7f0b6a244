"""Clocks, zones, the spacing of rows, and absurd times."""

import pytest

from simulator.errors import WptmecWarning
from wptmec import InputError


@pytest.fixture
def slots_of(write, replay):
    """The slot that each of these times falls in."""

    def slots_of(times, heading="time", **keys):
        rows = "".join(f"{time};{user};1\n" for user, time in enumerate(times))
        read = replay(arrivals={"file": write("a.csv", f"{heading};user;bits\n{rows}"), **keys})
        return [int(column.argmax()) if column.any() else None for column in read.arrivals.T]

    return slots_of


@pytest.mark.parametrize(
    ("times", "keys", "slots"),
    [
        (["23:59:58", "23:59:59.5", "00:00:00", "0:00:01"], {}, [0, 1, 2, 3]),
        (["00:00:01", "00:00:00", "23:59:58"], {}, [3, 2, 0]),
        (["23:59:58", "00:00:01", "23:59:59", "00:00:00"], {}, [0, 3, 1, 2]),
        (["11:59:59 PM", "12:00:01 AM"], {}, [0, 2]),
        (["11:59:59 am", "12:00:01 pm"], {}, [0, 2]),
        (["06:00:00", "20:00:00"], {"bin": 3600}, [0, 14]),
        (["22:00:00", "01:00:00", "15:00:00", "23:00:00", "02:00:00"], {"bin": 3600}, [0, 3, 17, 25, 28]),
        (["18:00:00", "09:00:00"], {"bin": 3600, "past_midnight": True}, [0, 15]),
        (["23:00:00", "01:00:00"], {"bin": 3600, "past_midnight": False}, [22, 0]),
        (["23:59:58", "00:00:01"], {"start": "23:59:50", "end": "00:00:10"}, [8, 11]),
        (["23:59:59", "24:00:01", "1 day, 0:00:02", "1 days 00:00:03"], {}, [0, 2, 3, 4]),
        (["00:59.5", "1:01,5", "61:00.5"], {}, [0, 2, 3601]),
        (["59:59.0", "00:01.0"], {}, [0, 2]),
        (["00:59", "01:01", "1:00:00"], {"time_unit": "mm:ss", "start": "00:50"}, [9, 11, 3550]),
        (["23:59", "00:01"], {"time_unit": "hh:mm", "bin": 60}, [0, 2]),
        (["0m59s", "1m1.5s"], {}, [0, 2]),
    ],
)
def test_clocks(times, keys, slots, slots_of):
    assert slots_of(times, **keys) == slots


def test_doubts_about_clocks(slots_of):
    with pytest.raises(InputError, match=r'trace\.arrivals\.time_unit to "mm:ss" or "hh:mm"'):
        slots_of(["10:05", "10:07"])
    assert slots_of(["10:05", "10:07"], "time (mm:ss)") == [0, 2]
    for times in (
        ["17:00:00", "18:00:00", "09:00:00", "10:00:00"],
        ["18:00:00", "09:00:00"],
        ["22:00:00", "07:00:00"],
    ):
        with pytest.warns(WptmecWarning, match=r"goes back.*trace\.arrivals\.past_midnight"):
            slots_of(times, bin=3600)
    with pytest.warns(WptmecWarning, match=r"no event for 86,397 of its 86,400 slots"):
        slots_of(["00:00:00", "00:00:01", "23:59:58", "23:59:59"])


def test_a_time_in_several_columns(slots_of):
    assert slots_of(["9;59;58.5", "10;0;1"], "hour;minute;second") == [0, 2]
    assert slots_of(["1700000000;900000", "1700000002;900000"], "sec;usec") == [0, 2]


@pytest.mark.parametrize(
    "times",
    [
        ["2024-03-31 01:59:59 CET", "2024-03-31 03:00:01 CEST"],
        ["2024-11-03 01:59:59 CDT", "2024-11-03 01:00:01 CST"],
        ["31/03/2024 00:59:59 GMT", "31/03/2024 02:00:01 BST"],
        ["2024-01-31 10:00:00 IST", "2024-01-31 10:00:02 IST"],
        ["Jan 31, 2024 10:00:00 PM PST", "Feb 1, 2024 1:00:02 AM EST"],
        ["Wed Jan 31 10:00:00 JST 2024", "Wed Jan 31 01:00:02 UTC 2024"],
        ["2024-03-31 01:59:59 Europe/Paris", "2024-03-31 03:00:01 Europe/Paris"],
        ["2024-01-31T10:00:00+01:00[Europe/Paris]", "2024-01-31T09:00:02Z"],
        ["2024-01-31 10:00:00 UTC+8", "2024-01-31 07:30:02 GMT+0530"],
        ["2024-01-31 10:00:00 +0800 CST", "2024-01-31 02:00:02 +0000 UTC"],
        ["31/Jan/2024:10:00:00 +0100", "Wed, 31 Jan 2024 09:00:02 GMT"],
    ],
    ids=lambda times: times[0],
)
def test_named_zones(times, slots_of):
    assert slots_of(times) == [0, 2]
    assert slots_of(times, start=times[0]) == [0, 2]


@pytest.mark.parametrize(
    ("times", "keys", "message"),
    [
        (["2024-01-31 10:00:00 IST", "2024-01-31 10:00:00 UTC"], {}, "row 2.*IST has no certain offset"),
        (["2024-01-31 10:00:00 CST"], {"start": "2024-01-31 01:00:00Z"}, "CST has no certain offset"),
        (["2024-01-31 10:00:00 CET"], {"start": "2024-01-31 09:00:00"}, "log's zone, CET"),
        (["2024-01-31 10:00:00 CET", "2024-01-31 10:00:00"], {}, "Some times have a time zone"),
        (["2024-10-27 02:30:00 Europe/Paris"], {}, "clocks change"),
        (["2024-10-27 02:30:00 Mars/Base"], {}, "No time zone is called Mars/Base"),
    ],
)
def test_zones_in_doubt(times, keys, message, slots_of):
    with pytest.raises(InputError, match=message):
        slots_of(times, **keys)


@pytest.mark.parametrize(
    ("good", "absurd"),
    [(["5", "7"], far) for far in ["9223372036854775807", "18446744073709551615", "-1e300", "inf"]]
    + [
        (["2024-01-31 10:00:05", "2024-01-31 10:00:07"], far)
        for far in ["9999-12-31 23:59:59", "0001-01-01", "0000-00-00 00:00:00"]
    ],
)
def test_an_absurd_time_matters_only_inside_the_window(good, absurd, slots_of):
    with pytest.raises(InputError, match=r"row 2.*trace\.arrivals\.start and end"):
        slots_of([absurd, *good], "time_s")
    for window in ({"end": good[1][:-1] + "9"}, {"slots": 3}):
        with pytest.warns(WptmecWarning, match="keeps 2 of 3 events"):
            assert slots_of([absurd, *good], "time_s", start=good[0], **window) == [None, 0, 2]


@pytest.mark.parametrize(
    "text",
    [
        "time_ms,a\n0,500\n1000,300",
        "timestamp,a\n1700000000,500\n1700000001,300",
        "when,a\n2024-01-31 10:00:00,500\n2024-01-31 10:00:01,300",
        "date,time,a\n2024-01-31,23:59:59,500\n2024-02-01,00:00:00,300",
        "time,a\n23:59:59,500\n00:00:00,300",
        "slot,time_s,a\n1,1,300\n0,0,500",
        "slot,time_s,user,arrivals\n0,0,a,500\n1,1,a,300",
    ],
)
def test_a_row_spacing_unlike_the_slots(text, write, replay):
    assert replay(1.0, arrivals=write("a.csv", text)).arrivals.tolist() == [[500], [300]]
    with pytest.warns(WptmecWarning, match=r"rows are 1 s apart.*slot of 0\.1 s.*system\.slot_duration"):
        replay(0.1, arrivals="a.csv")
    assert replay(0.1, arrivals={"file": "a.csv", "time_column": False}).arrivals.tolist() == [[500], [300]]
