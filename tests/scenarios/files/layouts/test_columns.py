"""A column becomes a user only if it looks like one."""

import numpy as np
import pytest
from scipy.io import savemat

from simulator.errors import WptmecWarning
from wptmec import InputError

EVENTS = "0.1,1,2000\n1.3,2,3000\n1.4,1,1500\n3.2,2,2500\n"
BITS = [[2000, 0], [1500, 3000], [0, 0], [0, 2500]]


@pytest.mark.parametrize(
    "header",
    [
        "arrival_time,device_id,task_size_bits",
        "ArrivalTime,DeviceID,TaskSizeBits",
        "created_at,sensor_id,payload_bits",
        "t,ue,bits",
        "sim time,Node No,packet length",
        "frame.time_relative,ip.src,frame.len",
        "Timestamp (UTC),mac_address,num_bits",
        "start_s,vehicle_id,data_size",
        "seconds,client,size",
        "elapsed,meter_id,input_size",
        "time,id,bits",
        "ts,host,volume",
    ],
)
def test_a_log_under_its_own_headings(header, write, replay, notes):
    read = replay(arrivals={"file": write("a.csv", f"{header}\n{EVENTS}"), "time_unit": "s", "unit": "bit"})
    assert (read.user_names, read.arrivals.tolist()) == (("1", "2"), BITS)
    assert all(repr(heading) in notes()[0] for heading in header.split(","))


def test_further_columns_of_a_log_are_left_alone(write, replay):
    rows = [f"{at},{at + 7},{row},0.5,{at % 2},3" for at, row in enumerate(EVENTS.split())]
    write("a.csv", "\n".join([",task_id,arrival_s,user,size_bits,deadline_s,server_id,service_time", *rows]))
    assert replay(arrivals="a.csv").arrivals.tolist() == BITS


def long_log(*columns):
    rng = np.random.default_rng(0)
    made = {
        "seconds": np.cumsum(rng.exponential(60, 50)).round(3),
        "ms": np.cumsum(rng.integers(1, 90, 50)),
        "epoch": rng.integers(1_700_000_000, 1_700_009_000, 50),
        "counter": np.arange(50) + 1,
        "id": rng.integers(1, 4, 50),
        "name": rng.choice(["cam", "door"], 50),
        "size": rng.integers(400, 1500, 50),
    }
    return "".join(
        ",".join(map(str, row)) + "\n" for row in zip(*(made[name] for name in columns), strict=True)
    )


@pytest.mark.parametrize("headed", [False, True])
@pytest.mark.parametrize(
    "columns",
    [
        "seconds size",
        "size ms",
        "epoch size",
        "ms id size",
        "counter id size",
        "name size",
        "seconds name size",
        "seconds",
    ],
)
def test_a_log_shows_itself_by_its_content(headed, columns, write, replay):
    header = ",".join(["eins", "zwei", "drei"][: len(columns.split())]) + "\n"
    could_be_users = headed and columns == "size ms"  # whole numbers that rise, under a name
    expected = (
        pytest.warns(UserWarning, match="time_column")
        if could_be_users
        else pytest.raises(InputError, match="time_column")
    )
    with expected:
        replay(arrivals={"file": write("a.csv", header * headed + long_log(*columns.split())), "unit": "bit"})


def test_a_log_in_a_matrix(replay):
    savemat("a.mat", {"log": np.loadtxt(EVENTS.split(), delimiter=",")})
    with pytest.raises(InputError, match=r"column 0 .* rises like a time.*column 1 .* like an id"):
        replay(arrivals="a.mat")
    keys = {"time_column": 0, "user_column": 1, "size_column": 2, "time_unit": "s", "unit": "bit"}
    read = replay(arrivals={"file": "a.mat", **keys})
    assert (read.user_names, read.arrivals.tolist()) == (("1", "2"), BITS)


@pytest.mark.parametrize("heading", ["Gerät", "source", "x7"])
def test_an_unused_column_like_an_id_is_pointed_out(heading, write, replay):
    with pytest.warns(WptmecWarning, match=f"If column '{heading}' tells users apart"):
        replay(arrivals=write("a.csv", f"time_s,{heading},bits\n{EVENTS}"))


@pytest.mark.parametrize(
    "index",
    [
        ",Unnamed: 0",
        "Unnamed: 0.1,Unnamed: 0",
        "level_0,index",
        "slot,idx",
        "#,seq",
        "id,slot",
        "X,row",
        "slot_idx,k",
    ],
)
def test_columns_that_number_the_rows(index, write, replay):
    read = replay(arrivals=write("a.csv", f"{index},a,b\n0,0,500,600\n1,1,700,0\n2,2,100,800\n"))
    assert (read.user_names, read.arrivals[:, 0].tolist()) == (("a", "b"), [500, 700, 100])


@pytest.mark.parametrize(
    "header",
    [
        "camera,sensor",
        "user1,user2",
        "device A,device B",
        "video,realtime",
        "cam_size,door_size",
        "eu,us",
        "x,y",
        "rx_bits,tx_bits",
        "s,t",
        "high_priority,low_priority",
        "edge_user,centre_user",
    ],
)
def test_users_with_any_names_stay_users(header, write, replay):
    read = replay(arrivals=write("a.csv", f"slot,{header}\n0,500,600\n1,0,600\n2,700,300\n3,500,600\n"))
    assert read.arrivals.tolist() == [[500, 600], [0, 600], [700, 300], [500, 600]]


@pytest.mark.parametrize(
    "header", ["slot,device", "frame,node_id", "time_s,ue", "t,sensor", "round,client", "slot,id"]
)
@pytest.mark.parametrize("keys", [{}, {"columns": "gain"}])
def test_a_table_with_a_user_column_is_never_one_user(header, keys, write, replay):
    write("g.csv", f"{header},gain\n0,1,0.1\n0,2,0.2\n1,2,0.4\n1,1,0.3\n")
    assert replay(uplink={"file": "g.csv", "kind": "power", **keys}).uplink.tolist() == [
        [0.1, 0.2],
        [0.3, 0.4],
    ]


@pytest.mark.parametrize(
    "text",
    ["user,bits\na,500\nb,600\na,700", "bits,user\n500,1\n600,2\n700,1", "slot,wer,bits\n0,1,500\n0,2,600"],
)
@pytest.mark.parametrize("keys", [{}, {"columns": "bits"}])
def test_users_without_slots_are_asked_about(text, keys, write, replay):
    with pytest.raises(InputError, match=r"trace\.arrivals\.user_column"):
        replay(arrivals={"file": write("a.csv", text), **keys})


def test_a_long_table_under_other_headings(write, replay):
    write("a.csv", "wann,wer,wieviel\n0,1,500\n0,2,600\n1,1,700\n1,2,800\n")
    read = replay(arrivals={"file": "a.csv", "slot_column": "wann", "user_column": "wer"})
    assert read.arrivals.tolist() == [[500, 600], [700, 800]]


def test_a_time_among_gains(write, replay):
    write("g.csv", "10,1e-5,2e-5\n20,3e-5,1e-5\n30,2e-5,2e-5\n40,1e-5,3e-5\n")
    with pytest.warns(WptmecWarning) as caught:
        replay(uplink={"file": "g.csv", "kind": "power"})
    assert "column 0 (from 0) rises like a time" in str(caught[0].message)
    assert replay(uplink={"file": "g.csv", "kind": "power", "time_column": 0}).users == 2


@pytest.mark.parametrize("header", ["Var1,Var2", "V1,V2", "col_1,col_2"])
def test_automatic_headings_hide_no_log(header, write, replay):
    with pytest.raises(InputError, match="rises like a time"):
        replay(arrivals=write("a.csv", f"{header}\n{long_log('seconds', 'size')}"))


def test_users_of_very_different_sizes_stay_users(write, replay):
    bits = np.random.default_rng(0).integers([0, 0, 0], [2, 3, 10**6], (50, 3)) * [184, 800, 1]
    np.savetxt("a.txt", bits)
    np.testing.assert_array_equal(replay(arrivals="a.txt").arrivals, bits)


@pytest.mark.parametrize("form", ["10.0.0.{}", "00:1b:44:11:3a:b{}", "0018B2000002{}CA0", "0x{}"])
def test_addresses_without_a_heading(form, write, replay):
    write("a.csv", "".join(f"{row / 2},{form.format(row % 2)},500\n" for row in range(5)))
    with pytest.raises(InputError, match=r"column 1 .*trace\.arrivals\.user_column"):
        replay(arrivals="a.csv")
    keys = {"time_column": 0, "user_column": 1, "size_column": 2, "time_unit": "s", "unit": "bit"}
    assert replay(arrivals={"file": "a.csv", **keys}).arrivals.sum(axis=0).tolist() == [1500, 1000]
