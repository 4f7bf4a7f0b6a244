"""Tables as people save them give what clean ones give, or a message that names the cause."""

import re

import pytest
from openpyxl import Workbook

from simulator.errors import WptmecWarning
from wptmec import InputError
from wptmec.files import read_trace

HEADER = "slot,user,arrivals,uplink,h0_re,h0_im"
ROWS = [
    "0,camera,934752,6.5e-06,0.001,-0.002",
    "0,door,1234.5,3.25e-05,0.003,0.004",
    "1,camera,0,1.5e-05,-0.005,0.006",
    "1,door,663517,2.5e-05,0.007,0",
]
LONG = "\n".join([HEADER, *ROWS]) + "\n"
WIDE = "slot,camera,door\n0,934752,1234.5\n1,0,663517\n2,4500,250.25\n"
ARRIVALS = [[934752, 1234.5], [0, 663517], [4500, 250.25]]


def in_body(change):
    return lambda text: "\n".join([text.splitlines()[0], *change(text.splitlines()[1:])])


HABITS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "grouped digits": lambda text: text.replace(",", ";").replace(".", ",").replace("934752", "934.752"),
    "sep=": lambda text: "sep=;\n" + text.replace(",", ";"),
    "spaces": lambda text: text.replace(",", "  "),
    "padding": lambda text: text.replace(",", " , "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "a title": lambda text: f"Campaign 3, room 12\nExported 2024-03-01\n\n{text}",
    "comments": lambda text: f"# by logger 2\n# bits, per slot\n{text}",
    "a preamble": lambda text: f"Users,2\nSlots,3\n\n{text}",
    "a comment for a header": lambda text: f"# {text}",
    "dashes for units": in_body(lambda rows: ["-,,-", *rows]),
    "empty rows": lambda text: text.replace("\n", "\n\n") + ",,\n",
    "a separator at the end": lambda text: text.replace("\n", ",\n"),
    "an empty first column": lambda text: re.sub(r"(?m)^(?=.)", ",", text),
    "slots from 1": lambda text: re.sub(r"(?m)^\d", lambda slot: str(int(slot[0]) + 1), text),
    "rows reversed": in_body(reversed),
    "capitals": lambda text: text.replace("slot", " Time Slot").replace("h0_re", "H0 Re"),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_long_table(habit, write, assert_same):
    clean = read_trace(write("clean.csv", LONG))
    assert clean.arrivals.tolist() == ARRIVALS[:2]
    assert_same(read_trace(write("t.csv", HABITS[habit](LONG))), clean)


@pytest.mark.parametrize("habit", HABITS)
def test_a_wide_table(habit, write, replay):
    read = replay(arrivals=write("a.csv", HABITS[habit](WIDE)))
    assert (read.arrivals.tolist(), read.user_names) == (ARRIVALS, ("camera", "door"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("934752,1234.5\n0,663517\n4500,250.25\n", {}),
        ("9.34752e+05 1.2345e+03\n0 6.63517e+05\n4.5e+03 2.5025e+02\n", {}),
        (",0,1\n0,934752,1234.5\n1,0,663517\n2,4500,250.25\n", {}),
        ("934752,0,4500\n1234.5,663517,250.25\n", {"axes": "user, slot"}),
        ("user,0,1,2\na,934752,0,4500\nb,1234.5,663517,250.25\n", {}),
        ("user,3,1,2\na,4500,934752,0\nb,250.25,1234.5,663517\n", {}),
        ("time,a,b\n0.2,4500,250.25\n0,934752,1234.5\n0.1,0,663517\n", {}),
        ("Users,2\nSlots,3\nA,B\n934752,1234.5\n0,663517\n4500,250.25\n", {}),
        ("frame,a,b\n1,934752,1234.5\n2,0,663517\n3,4500,250.25\n", {}),
        ("slot,a,b\n-,kbit,kbit\n0,934.752,1.2345\n1,0,663.517\n2,4.5,0.25025\n", {}),
        ("b,x,a\n1234.5,1,934752\n663517,1,0\n250.25,1,4500\n", {"columns": ["A", "b"]}),
        ("a (byte),b (byte)\n116844,154.3125\n0,82939.625\n562.5,31.28125\n", {}),
    ],
)
def test_layouts_of_a_wide_table(text, keys, write, replay):
    assert replay(arrivals={"file": write("a.csv", text), **keys}).arrivals.round(6).tolist() == ARRIVALS


@pytest.mark.parametrize(
    "cell", ["0.1-0.2j", "0.1-0.2i", "0.1 - 0.2i", "(0.1-0.2j)", "1e-1-2e-1*i", "0,1-0,2i"]
)
def test_complex_cells(cell, write, replay):
    read = replay(downlink=write("h.csv", f"slot;a\n0;{cell}\n1;0\n"))
    assert read.downlink.ravel().tolist() == [0.1 - 0.2j, 0]


@pytest.mark.parametrize(
    ("page", "name"), [("cp1252", "Küche"), ("cp1251", "Датчик"), ("cp932", "温度センサー")]
)
def test_a_code_page_is_guessed_aloud(page, name, write, replay):
    write("a.csv", WIDE.replace("door", name).encode(page))
    with pytest.warns(WptmecWarning, match=r"not UTF-8.*trace\.arrivals\.encoding"):
        assert replay(arrivals="a.csv").user_names[1] == name
    assert replay(arrivals={"file": "a.csv", "encoding": page}).user_names[1] == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1234.5", "", "row 3, column 'arrivals' is empty"),
        ("1234.5", "NaN", "row 3, column 'arrivals' is 'NaN'"),
        ("1234.5", "-5", "row 3, column 'arrivals' is '-5'. Arrivals must be"),
        ("1234.5", "12 kB", "row 3, column 'arrivals' is '12 kB'"),
        ("1234.5", "1234,5", "row 3 has more cells than the header"),
        (ROWS[1] + "\n", "", "no row for slot 0, user 'door'"),
        ("1,door", "0,door", "rows 3 and 5 are both slot 0, user 'door'"),
        ("\n1,", "\n2,", "no row for slot 1"),
        ("1,door", "0.5,door", "row 5, column 'slot'.*whole numbers"),
        (",0.007,0\n", ",0.0", "row 5, column 'h0_im' is empty"),
        ("uplink", "upink", "no column uplink"),
        ("h0_im", "h1_im", "without exactly one other half"),
    ],
)
def test_a_fault_is_named_with_its_row(old, new, message, write):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read_trace(write("t.csv", LONG.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "key", "value", "first"),
    [
        ("slot;a\n0;1.234\n1;5.678\n", "decimal", ",", 1234),
        ('slot,a\n0,"1,234"\n1,"5,678"\n', "decimal", ".", 1234),
        ("1,2\n500,600\n700,800\n900,100\n", "header", 1, 500),
        ("0,500,600\n1,700,800\n2,900,100\n3,400,300\n", "columns", [1, 2], 500),
        ("500,600,700\n800,900,100\n", "axes", ["slot", "user"], 500),
        ("a (Kb),b (Kb)\n5,6\n7,8\n", "unit", "kbit", 5000),
        ("a,b,total\n500,600,1100\n700,800,1500\n", "columns", ["a", "b"], 500),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(text, key, value, first, write, replay):
    with pytest.raises(InputError, match=rf"a\.csv.*trace\.arrivals\.{key}"):
        replay(arrivals=write("a.csv", text))
    assert replay(arrivals={"file": "a.csv", key: value}).arrivals[0, 0] == first


def test_a_user_that_counts_the_rows_is_pointed_out(write, replay):
    with pytest.warns(WptmecWarning, match="'Zeitschlitz' counts the rows"):
        replay(arrivals=write("a.csv", WIDE.replace("slot", "Zeitschlitz")))


def test_a_row_for_each_user_may_not_skip_a_slot(write, replay):
    with pytest.raises(InputError, match="headings are not consecutive slots"):
        replay(arrivals=write("a.csv", "user,0,1,3\na,500,600,700\n"))


def test_other_columns_tell_what_a_point_means(write):
    text = LONG.replace(",", "\t").replace("1234.5", "5").replace(".", ",").replace("934752", "934.752")
    assert read_trace(write("t.csv", text)).arrivals[0, 0] == 934752


def save_workbook(name, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)
    return name


def test_a_workbook_with_notes_a_title_and_numbers_typed_as_text(replay):
    rows = [["Arrivals"], [], ["camera", "door"], [934752, "1234,5"], [], ["0", 663517], [4500, 250.25]]
    read = replay(arrivals=save_workbook("a.xlsx", notes=[["Measured in room", 12]], data=rows))
    assert read.arrivals.tolist() == ARRIVALS


def test_a_stored_number_ignores_the_decimal_key(replay):
    save_workbook("a.xlsx", data=[["a"], [123.456], ["123.456"]])
    assert replay(arrivals={"file": "a.xlsx", "decimal": ","}).arrivals.tolist() == [[123.456], [123456]]


def test_sheets_are_never_guessed_between(replay):
    save_workbook("a.xlsx", Monday=[["a"], [100], [200]], Tuesday=[["a"], [300], [400]])
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*trace\.arrivals\.sheet"):
        replay(arrivals="a.xlsx")
    assert replay(arrivals={"file": "a.xlsx", "sheet": "tuesday"}).arrivals.tolist() == [[300], [400]]
