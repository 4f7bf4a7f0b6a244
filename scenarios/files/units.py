"""Units of size and time, and the kinds of channel value."""

import re
import unicodedata

from scenarios.files.text import fold
from simulator.arrays import Floats

_PREFIXES = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
_SIZE_WORDS = {
    f"{prefix}{word}{plural}": float(factor * bits)
    for prefix, factor in _PREFIXES.items()
    for word, bits in (("bit", 1), ("byte", 8))
    for plural in ("", "s")
} | {"kib": 8.0 * 2**10, "mib": 8.0 * 2**20}
# Letter case matters here, and 'mb' or 'Kb' is written for bits and for bytes alike.
_SIZE_SYMBOLS = {"B": 8.0, "kB": 8e3, "KB": 8e3, "MB": 8e6, "GB": 8e9}

SECOND = 10**9
NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": SECOND,
    "min": 60 * SECOND,
    "h": 3600 * SECOND,
    "excel": 86400 * SECOND,  # a spreadsheet's serial days
}
_TIME_WORDS = {
    word + plural: unit
    for unit, words in {
        "ns": "nanosecond",
        "us": "microsecond usec",
        "ms": "millisecond msec",
        "s": "second sec",
        "min": "minute",
        "h": "hour",
    }.items()
    for word in words.split()
    for plural in ("", "s")
} | {"μs": "us", **{unit: unit for unit in NANOSECONDS}}

_WATTS = {"w": 1.0, "watt": 1.0, "mw": 1e-3, "milliwatt": 1e-3, "uw": 1e-6, "μw": 1e-6, "microwatt": 1e-6}
_DECIBEL_WATTS = {"dbm": 1e-3, "dbw": 1.0}

_LOSSES = [f"{stem}{db}" for stem in ("loss", "pathloss", "attenuation") for db in ("", "db", "indb")]
KINDS = {"amplitude": "amplitude", "power": "power", "powergain": "power", "db": "dB"}
KINDS |= dict.fromkeys([*_LOSSES, "dbloss"], "loss_dB")
ANGLES = {word + plural: word[:3] for word in ("deg", "degree", "rad", "radian") for plural in ("", "s")}
CLOCK_FORMS = {"mmss": "mm:ss", "hhmm": "hh:mm", "minsec": "mm:ss"}  # of a time with two fields
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_ENDINGS = (
    re.compile(r"(?P<name>.+?)[\s_]+(?:in[\s_]+)?(?P<unit>[^\s_]{2,})"),
    re.compile(r"(?P<name>.*[a-z]{3}|t)(?:[.-]| ?/ ?)(?P<unit>[A-Za-z]{2,})"),
    re.compile(r"(?P<name>.*?[a-z])(?:In)?(?P<unit>[A-Z][a-z]+)"),
    # One letter is a unit only after these: 'node_s' and 'user_B' are names.
    re.compile(
        r"(?i)(?P<name>(?:.*[\s_])?t|.*(?:time|timestamp|elapsed|arrival|start))[\s_/]+(?:in[\s_])?(?P<unit>[sh])"
    ),
    re.compile(r"(?i)(?P<name>.*(?:ambient|power|solar|size))[\s_/]+(?P<unit>(?-i:W))"),
)
_VAGUE_SIZE = re.compile(r"[kmg]?(b|bps|(b|bits?|bytes?)/s(ec)?)", re.IGNORECASE)


def bits_in(unit: str) -> float | None:
    return _SIZE_SYMBOLS.get(unicodedata.normalize("NFKC", unit).strip()) or _SIZE_WORDS.get(fold(unit))


def time_unit(word: str) -> str | None:
    return _TIME_WORDS.get(fold(word)) or CLOCK_FORMS.get(fold(word).rstrip("0f"))


def is_power_unit(word: str) -> bool:
    """'MW' is none: it could be megawatts, or milliwatts typed in capitals."""
    return (
        word.strip() != "MW" and "/" not in word and fold(word).removesuffix("s") in _WATTS | _DECIBEL_WATTS
    )


def to_watts(values: Floats, unit: str | float) -> Floats:
    """`unit` is a unit of power, or the watts in one unit."""
    if not isinstance(unit, str):
        return values * unit
    unit = fold(unit).removesuffix("s")
    return 10 ** (values / 10) * _DECIBEL_WATTS[unit] if unit in _DECIBEL_WATTS else values * _WATTS[unit]


def is_size_unit(word: str) -> bool:
    """Also true of a rate, and of a symbol that could be bits or bytes."""
    return bool(bits_in(word) or _VAGUE_SIZE.fullmatch(word))


def is_unit(word: str) -> bool:
    others = ("amplitude", "power", "powergain", "db", "linear", *ANGLES)
    return bool(is_size_unit(word) or time_unit(word) or is_power_unit(word) or fold(word) in others)


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of 'size (bytes)', 'time_ms' or 'sizeInBytes'. The unit may be empty."""
    if bracketed := _BRACKETED.fullmatch(heading):
        unit = bracketed[2].strip().replace("°", "deg")
        if is_unit(unit):
            return bracketed[1], unit
    for ending in _ENDINGS:
        if (found := ending.fullmatch(heading)) and is_unit(found["unit"]):
            return found["name"], found["unit"]
    bare = fold(heading) in (*_SIZE_WORDS, *_TIME_WORDS, "db") or is_power_unit(heading)
    return heading, heading if bare and len(heading) > 1 else ""
