"""Text is split where its author split it."""

import pytest

from wptmec import InputError

BITS = [[200.5, 0], [0, 210.25], [220.75, 0]]
DATED = "2024-01-31 10:00:00 a 200.5\n2024-01-31 10:00:01 b 210.25\n2024-01-31 10:00:02 a 220.75"
ROWS = [("00", "a", "200.5"), ("01", "b", "210.25"), ("02", "a", "220.75")]


@pytest.mark.parametrize("separator", [";", "\t", "|", " ", "   ", " ; "])
@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize(
    "time",
    [
        "31.01.2024 10:00:{}",
        "2024-01-31T10:00:{},5",
        "31 Jan 2024 10:00:{}",
        "1/31/2024 9:00:{} PM",
        "10:00:{},25",
    ],
)
def test_a_date_before_a_decimal_comma(separator, mark, time, write, replay):
    rows = [("time", "device", "size (bits)")] + [
        (time.format(s), u, b.replace(".", mark)) for s, u, b in ROWS
    ]
    assert replay(arrivals=write("a.csv", "\n".join(map(separator.join, rows)))).arrivals.tolist() == BITS


@pytest.mark.parametrize(
    "text",
    [
        "user time_s bits\na 0 200.5\nb 1 210.25\na 2 220.75",
        "  time_s  bits    user\n  0\t200.5   a\n  1 210.25\tb  \n  2  220.75  a\n",
        'time_s user bits\n0 "a 1" 200.5\n1 "b 2" 210.25\n2 "a 1" 220.75',
        "time_s\tuser\tbits\n0\ta 1\t200.5\n1\tb 2 3\t210.25\n2\ta 1\t220.75",
        "time_s,user,bits,info\n0,a,200.5,port 80 open\n1,b,210.25,1 2 3\n2,a,220.75,4 5 6",
        f"date time user bits\n{DATED}",
        f"# date time user bits\n{DATED}",
        f"# time user bits\n{DATED}",
        "# A log, of 2 users\n#time (s) user bits\n# -----\n0 a 200.5\n1 b 210.25\n2 a 220.75",
        "user,time_s,bits\n#1,0,200.5\n#2,1,210.25\n# restart\n#1,2,220.75",
        "#,time_s,user,bits\n1,0,a,200.5\n2,1,b,210.25\n3,2,a,220.75",
    ],
)
def test_text_fields_between_spaces_and_comments(text, write, replay):
    assert replay(arrivals=write("a.txt", text)).arrivals.tolist() == BITS


@pytest.mark.parametrize("marker", ["#", "# ", "%", "% ", "// ", "  ## "])
@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("header", ["", "a,b\n"])
def test_comment_lines_anywhere(marker, separator, header, write, replay):
    table = f"{header}200.5,0\n@1,2\n0,210.25 # a note\n@it's \"odd; a, b, c, d\n220.75,0\n@end 3".replace(
        ",", separator
    )
    text = "@made by a script, on 2024-01-31\n" * 150 + "@users: 2\n@1 2 3 4 5 6\n" * 60 + table
    assert replay(arrivals=write("a.txt", text.replace("@", marker))).arrivals.tolist() == BITS


def test_a_comment_keeps_the_row_numbers_and_an_error_cell_is_no_comment(write, replay):
    with pytest.raises(InputError, match="row 4, column 'a' is '#N/A'"):
        replay(arrivals=write("a.csv", "a,b\n# note\n500,600\n#N/A,700\n800,900\n"))


@pytest.mark.parametrize("separator", [",", "\t", ";", " ", "   ", ", "])
@pytest.mark.parametrize(
    "form",
    [
        "{} {} {}im",
        "{} {} {}i",
        "{} {}{}j",
        "({} {} {}j)",
        "{} {} j{}",
        "{} {} {} i",
        "{}{}{}im",
        "{} {} {}*I",
    ],
)
def test_spaces_inside_complex_numbers(separator, form, write, replay):
    row = separator.join([form.format("0.1", "-", "2e-2"), form.format("-0.3", "+", "0.4")])
    read = replay(downlink=write("h.txt", f"{row}\n" * 3))
    assert read.downlink[..., 0].tolist() == [[0.1 - 0.02j, -0.3 + 0.4j]] * 3


def test_a_separator_in_doubt_is_asked_for(write, replay):
    write("a.txt", "912,5 300,25\n411,5 200,75\n713,5 100,25\n615,5 400,25\n")
    with pytest.raises(InputError, match=r"trace\.arrivals\.separator"):
        replay(arrivals="a.txt")
    assert replay(arrivals={"file": "a.txt", "separator": "space"}).arrivals[0].tolist() == [912.5, 300.25]


@pytest.mark.parametrize(
    ("key", "separator"), [(":", ":"), ("tab", "\t"), ("\\t", "\t"), (" ", " "), ("&", " & ")]
)
def test_the_separator_key(key, separator, write, replay):
    write("a.txt", "a,b\n500,600\n".replace(",", separator))
    assert replay(separator=key, arrivals="a.txt").arrivals.tolist() == [[500, 600]]


@pytest.mark.parametrize(
    "remark", ["# bits per slot", "% my own data", "; saved by me", "! arrivals", "-- in bits"]
)
def test_a_remark_is_no_header(remark, write, replay):
    read = replay(arrivals=write("a.txt", f"{remark}\n" + "500 600 700\n" * 4))
    assert (read.user_names, read.slots) == (("0", "1", "2"), 4)


def test_aligned_columns_may_hold_spaces(write, replay):
    read = replay(arrivals=write("a.txt", "Time slot   user 1   user 2\n        0      500      600\n"))
    assert (read.user_names, read.arrivals.tolist()) == (("user 1", "user 2"), [[500, 600]])


@pytest.mark.parametrize(
    "lines", ["0,004\n0,5\n0,025", "1,5e-06\n2,5e-07\n1,25e-06", "-50,5\n-51,25\n-49,75"]
)
def test_one_column_of_decimal_commas_is_not_two(lines, write, replay):
    keys = {"file": write("g.csv", lines), "kind": "dB" if lines[0] == "-" else "power"}
    with pytest.raises(InputError, match=r"trace\.uplink\.decimal"):
        replay(uplink=keys)
    assert replay(uplink=keys | {"decimal": ","}).uplink.shape == (3, 1)
