"""Ambient power from files, and harvester curves from data sheets."""

import numpy as np
import pytest

import wptmec
from simulator.errors import WptmecWarning
from wptmec import InputError, Trace
from wptmec.files import read_harvester, read_trace, write_trace


@pytest.mark.parametrize("name", ["t.npz", "t.mat", "t.csv"])
def test_ambient_survives_any_format(name, trace, replay):
    write_trace(trace, name)
    assert read_trace(name).ambient is None
    watts = np.random.default_rng(0).random((5, 3))
    write_trace(Trace(trace.arrivals, trace.downlink, trace.uplink, ["z", "a", "m"], ambient=watts), name)
    np.testing.assert_array_equal(read_trace(name).ambient, watts)
    np.testing.assert_array_equal(replay(file=name, slots=[1, 3], users=["m"]).ambient, watts[1:3, 2:])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("b,a\n0,0.001\n0.01,0.0001", {}),
        ("b,a\n0,1\n10,0.1", {"unit": "mW"}),
        ("b (µW),a (µW)\n0,1000\n10000,100", {}),
        ("slot,user,solar_mW,note\n0,a,1,x\n0,b,0,y\n1,a,0.1,x\n1,b,10,z", {}),
        ("b,a\nuW,uW\n0,1000\n10000,100", {}),
        ("b_dBm,a_dBm\n-inf,0\n10,-10", {}),
        ("b (W/m2),a (W/m2)\n0,10\n100,1", {"unit": 1e-4}),
        ("slot,user,solar_mW\n0,a,1\n0,b,0\n1,a,0.1\n1,b,10", {}),
        ("time_s,user,ambient,rain\n0,a,0,0\n0,b,-inf,0\n1,a,-10,0\n1,b,10,0", {"unit": "dBm"}),
    ],
)
def test_ambient_as_a_part(text, keys, write, replay):
    read = replay(
        arrivals=write("a.csv", "a,b\n500,600\n700,100"), ambient={"file": write("p.csv", text), **keys}
    )
    np.testing.assert_allclose(read.ambient, [[1e-3, 0], [1e-4, 1e-2]])


def test_one_series_for_every_user(write, replay):
    write("p.csv", "sun_mW\n1\n2\n")
    with pytest.raises(InputError, match=r'trace\.ambient\.axes to \["slot"\]'):
        replay(arrivals=write("a.csv", "a,b\n500,600\n700,100"), ambient="p.csv")
    keys = {"file": "p.csv", "axes": ["slot"]}
    assert replay(arrivals="a.csv", ambient=keys).ambient.tolist() == [[1e-3] * 2, [2e-3] * 2]
    assert wptmec.load(overrides={"trace.ambient": keys, "users": 4}).trace.ambient.shape == (2, 4)


@pytest.mark.parametrize("text", ["a\n-10", "a (W/m2)\n500", "a (lux)\n3", "a (MW)\n3", "CAM_MW\n3"])
def test_the_unit_of_ambient_power_is_asked_for(text, write, replay):
    with pytest.raises(InputError, match=r"trace\.ambient\.unit"):
        replay(ambient=write("p.csv", text))
    with pytest.warns(WptmecWarning, match=r"300 W.*trace\.ambient\.unit"):
        replay(ambient=write("p.csv", "a\n300"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Input power (dBm),Efficiency (%)\n-10,20\n0,50\n10,40", {}),
        ("-10,0.2\n0,0.5\n10,0.4", {}),
        ("40 10\n20 -10\n50 0", {}),
        ("P2110, 915 MHz\n\nPin;η;Vout\ndBm;%;V\n-10,0;20,0;1\n0,0;50,0;2\n10,0;40,0;3", {}),
        ("dBm,PCE\n-10,20%\n0,50 %\n10,40%", {}),
        ("eff,p_in_mW\n0.2,0.1\n0.5,1\n0.4,10", {}),
        ("Pin,868 MHz,915 MHz\n-10,1,20\n0,2,50\n10,3,40", {"efficiency_column": "915 MHz"}),
        ("dBm,eff (%)\n-10,0.2\n0,0.5\n10,0.4", {"efficiency_unit": "fraction"}),
    ],
)
def test_a_data_sheet(text, keys, write, notes):
    curve = read_harvester(write("h.csv", text), **keys)
    received = np.array([0, 0.9999e-4, 1e-4, 1e-3, 5.5e-3, 1e-2, 1])
    np.testing.assert_allclose(curve(received, 1), [0, 0, 2e-5, 5e-4, 2.25e-3, 4e-3, 4e-3])
    assert "Nothing is harvested below 0.0001 W" in notes()[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dBm,eff (%)\n-10,0.2\n0,0.5", "efficiency_unit"),
        ("dBm,eff\n-10,0.2\n0,1.5", "efficiency_unit"),
        ("Pin,868 MHz,915 MHz\n-10,1,20\n0,2,50", "efficiency_column"),
        ("Pin (dBm),Pout (mW)\n-10,0.02\n0,0.5", "efficiency_column"),
        ("Pin (dBm),Vout\n-10,0.02\n0,0.5", "efficiency_column"),
        ("Pin,eff\n0.0001,20\n0.001,50", "power_unit"),
        ("dBm,eff\n-10,20\n0,150", "row 3.*above 100%"),
        ("dBm,eff\n-10,20\n-10,30", "same power"),
        ("dBm,eff\n-10,20\n0,", "row 3.*is empty"),
    ],
)
def test_a_data_sheet_in_doubt(text, message, write):
    with pytest.raises(InputError, match=message):
        read_harvester(write("h.csv", text))
