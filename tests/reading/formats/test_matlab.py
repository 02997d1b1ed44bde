"""A MATLAB file of version 7.3 gives what the same data in version 5 give; and NeXus's soft links are followed."""

import io

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import jaxpv
from tests.reading.forms import CURRENTS, A, B, C, V, assert_holds, read


def version_5(variables):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def put(group, name, value):
    """As MATLAB stores a value in HDF5: with its axes reversed, text as UTF-16, and references for cells."""
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, inner in value.items():
            put(node, key, inner)
    elif (value := np.asarray(value)).dtype.names:
        node, kind = group.create_group(name), "struct"
        for key in value.dtype.names:
            node[key] = references(group.file, value[key])
    elif value.dtype == object:
        node, kind = group.create_dataset(name, data=references(group.file, value)), "cell"
    else:
        kind, width = "char" if value.dtype.kind == "U" else "double", value.dtype.itemsize // 4
        if kind == "char":
            value = np.array(
                [[ord(letter) for letter in text.ljust(width * bool(text))] for text in value.ravel()], "u2"
            )
        node = group.create_dataset(name, data=np.atleast_2d(value).T if value.size else np.zeros(2, "u8"))
        if not value.size:
            node.attrs["MATLAB_empty"] = np.uint8(1)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def references(file, values):
    store = file.require_group("#refs#")
    found = [put(store, f"r{id(values)}-{k}-{len(store)}", value).ref for k, value in enumerate(values.ravel())]
    return np.array(found, h5py.ref_dtype).reshape(np.atleast_2d(values).shape).T


def version_7_3(variables, finish=lambda file: None):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        finish(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def cells(*values):
    array = np.empty(len(values), object)
    array[:] = values
    return array


RECORDS = np.array(
    [("a", V, A, 40.0), ("Zelle µ", V, B, np.empty(0)), ("", V, C, 55.0)],
    [(name, object) for name in ("name", "V", "I", "temperature")],
)
DATA = {
    "an empty temperature": ({"V": V, "I": A, "temperature": np.empty(0), "name": ""}, [A]),
    "a temperature": ({"cell": {"V": V, "I": A, "temperature": 33.0, "area": np.empty(0)}}, [A]),
    "a matrix of names": ({"V": V, "I": np.array(CURRENTS), "name": np.array(["a1", "b22", "c"])}, CURRENTS),
    "a curve in each column": ({"V": V, "I": np.array(CURRENTS).T, "name": cells("a", "b", "c")}, CURRENTS),
    "two columns": ({"data": np.column_stack([V, A])}, [A]),
    "cells with a gap": ({"V": V, "I": cells(A, B, C), "temperature": cells(25.0, np.empty(0), 55.0)}, CURRENTS),
    "an array of structures": ({"cells": RECORDS}, CURRENTS),
}


@pytest.mark.parametrize("case", DATA)
def test_both_versions_give_the_same(case):
    variables, currents = DATA[case]
    old, new = read(version_5(variables)), read(version_7_3(variables))
    assert_holds(new, *currents)
    # HDF5 lists variables by name, so the columns have other numbers.
    pd.testing.assert_frame_equal(*(one.to_frame().drop(columns="columns") for one in (new, old)), check_like=True)


def test_nothing_is_lost_or_made_up():
    assert "temperature" not in read(version_7_3(DATA["an empty temperature"][0])).details
    assert read(version_7_3(DATA["a matrix of names"][0])).details["curve"].tolist() == ["a1", "b22", "c"]
    np.testing.assert_array_equal(read(version_7_3({"cells": RECORDS})).details["temperature"], [40, np.nan, 55])


def test_a_table_is_refused_as_one():
    def add_table(file):
        file["T"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["T"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=np.int32(3))

    with pytest.raises(jaxpv.InputError, match="MATLAB table"):
        read(version_7_3({}, add_table))
    assert_holds(read(version_7_3({"V": V, "I": A}, add_table)), A)


def hdf5(entries):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        for name, value in entries.items():
            file[name] = value
    return stream.getvalue()


LINKED = {
    "apart": {"instrument/source/value": V, "instrument/meter/value": A},
    "together": {"instrument/source/value": V, "instrument/source/reading": A},
    "together and named": {"instrument/source/voltage": V, "instrument/source/current": A},
}


@pytest.mark.parametrize("case", LINKED)
def test_soft_links_inside_a_file_are_followed_and_give_no_curve_twice(case):
    voltage, current = (f"/entry/{path}" for path in LINKED[case])
    entries = {voltage: V, current: A, "latest": h5py.SoftLink("/entry"), "entry/sample/T": 33.0}
    links = {
        "voltage": voltage,
        "current": f"/latest{current[6:]}",
        "temperature": "../sample/T",
        "gone": "/nowhere",
        "loop": "loop",
    }
    curves = read(hdf5(entries | {f"entry/data/{name}": h5py.SoftLink(path) for name, path in links.items()}))
    assert_holds(curves, A)
    assert curves.details["temperature"] == 33


def test_a_soft_link_does_not_lead_out_of_the_file(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5({"I": B}))
    outside = {"door": h5py.ExternalLink(tmp_path / "other.h5", "/"), "I2": h5py.SoftLink("/door/I")}
    assert_holds(read(hdf5({"V": V, "I": A, **outside})), A)
