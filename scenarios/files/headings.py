"""What a column's heading says that it holds."""

import re
import unicodedata
from typing import Literal

from scenarios.files.text import fold
from scenarios.files.units import split_unit

# Folded headings that leave no doubt.
SLOT = ("slot", "slots", "timeslot", "slotindex", "slotnumber", "slotno", "slotid", "step", "timestep")
TIME = ("time", "timestamp", "datetime", "date", "epoch", "ts")
USER = ("user", "userid", "username", "userindex", "deviceid", "nodeid", "ueid")
SIZE = ("size", "length", "len", "bytes", "bits", "packetsize", "payloadsize", "tasksize", "datasize")
TOTAL = ("total", "totals", "sum", "grandtotal")
_USUAL = (*SLOT, *TIME, *USER, *SIZE, "arrivals", "uplink", "downlink")

Meaning = Literal["time", "user", "id", "counter", "size", "antenna", "attribute"]


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


_DEVICE = _any_of(
    "user usr device dev node ue client sensor mote tag terminal station sta host sender transmitter src wd "
    "mobile vehicle machine subscriber customer agent endpoint mac imsi imei rnti uid eui"
)
_NO_USER = _any_of("server gateway gw ap bs cell channel flow session dst dest destination receiver app type")
_LABEL = _any_of("id ids idx index no nr num number name key uuid addr address eui ip mac port label code")
_EVENT = _any_of(
    "task packet pkt request req event job msg message frame row record sample seq sequence line entry "
    "slot timeslot step round period interval iteration iter tick tti subframe trial run"
)
_COUNT = _any_of("idx index no nr num number counter count cnt fcnt n i k x")
_PROPERTY = _any_of(
    "deadline duration latency delay priority cycles port inter.?arrival iat delta timeout ttl cumulative"
)
_SPAN = _any_of("service processing execution exec run response wait waiting compute cpu air")
_TIME = _any_of(
    "time times timestamp timestamps datetime date ts epoch utc zeit zeitstempel temps tiempo 时间"
)
_SIZE = _any_of("size sizes length len bytes bits payload volume tokens")
# Patterns for a whole heading, written as its words with a space after each. The first that fits is taken.
_MEANINGS: dict[Meaning, tuple[str, ...]] = {
    "attribute": (rf".*\b({_PROPERTY}|{_SPAN} ?time) .*", rf"{_NO_USER} (\w+ )*{_LABEL} "),
    "antenna": (rf"(antenna|ant) ?({_LABEL} )?",),
    "user": (
        rf"(\w+ )?({_DEVICE}|source) ?{_LABEL} ",
        rf"((end|edge|iot|mobile|source|src|ip|eth) )?{_DEVICE} ",
    ),
    "counter": ("", rf"{_EVENT} ?({_LABEL} |count )?", f"{_COUNT} ", r"(unnamed|(index )?level) (\d+ )+"),
    "time": (
        rf"(?!real )(\w+ )*{_TIME} |(\w+ )+at ",
        r"(\w+ )?(time|timestamp|epoch) (?!slot|step|frame)([a-z]{2,} )+",
        r"(arrival|start|event|unix|sim|local|release|submit|rx|tx)(time|timestamp) |t (arrival|start) ",
    ),
    "size": (
        rf"([a-z]+ )*{_SIZE} ",
        r"(bytes|bits|size) [a-z]{2,} ",
        rf"(n|num|pkt|packet|frame|msg|file|input){_SIZE} ",
    ),
    "id": (r"(\w+ )*(id|uuid) ",),
}


def words(heading: str) -> list[str]:
    """Of 'deviceID', 'device_id' or 'h0 Re', in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def without_brackets(heading: str) -> str:
    return re.sub(r"(?<=\w)\s*[(\[].*[)\]]$", "", heading)


def is_usual(heading: str) -> bool:
    return fold(split_unit(heading)[0]) in _USUAL


def is_label(name: str) -> bool:
    """Whether it ends as 'node_id' or 'packet no' does."""
    return len(words(name)) > 1 and re.fullmatch(_LABEL, words(name)[-1]) is not None


def is_gap(name: str) -> bool:
    """Whether it says that each time is counted from the event before."""
    return re.search(r"\b(inter ?arrivals?|iat|delta|gap)\b", " ".join(words(name))) is not None


def meaning(name: str) -> Meaning | None:
    """Of a heading without its unit. It is a hint, since a user may have any name."""
    text = "".join(f"{word} " for word in words(without_brackets(name))[:8])
    return next((kind for kind, forms in _MEANINGS.items() if re.fullmatch("|".join(forms), text)), None)
