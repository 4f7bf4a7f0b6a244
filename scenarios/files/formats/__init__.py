"""From bytes to arrays and tables."""

from pathlib import Path

from scenarios.files.formats.arrays import Variables
from scenarios.files.formats.matlab import open_mat
from scenarios.files.formats.numpy_files import open_numpy
from scenarios.files.formats.sheet import Sheet, read_sheet
from scenarios.files.options import DialectKeys
from simulator.errors import InputError

ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
DATA_SUFFIXES = (*ARRAY_SUFFIXES, ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
Source = Variables | Sheet


def open_variables(path: Path, remedy: str = "") -> Variables:
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        raise InputError(f"{path} holds no named arrays. {remedy}")
    return open_mat(path) if path.suffix.lower() == ".mat" else open_numpy(path)


def open_source(path: Path, keys: DialectKeys) -> Source:
    return open_variables(path) if path.suffix.lower() in ARRAY_SUFFIXES else read_sheet(path, keys)
