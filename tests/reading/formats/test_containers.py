"""Binary containers, archives, code pages and a lab's own format."""

import io
import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import jaxpv
from jaxpv.reading import limits
from jaxpv.reading.formats import registry
from tests.reading.forms import CURRENTS, A, B, C, V, assert_holds, read, table

ALL = np.array(CURRENTS)
TEXT = "V (V),I (A)\n" + table(V, A)


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def hdf5(attributes=(), **datasets):
    def write(stream):
        with h5py.File(stream, "w") as file:
            for name, values in datasets.items():
                file[name.replace("__", "/")] = values
            for name, key, value in attributes:
                file[name].attrs[key] = value

    return written(write)


def netcdf(stream):
    file = scipy.io.netcdf_file(stream, "w")
    file.createDimension("cell", 3)
    file.createDimension("voltage", len(V))
    file.createVariable("voltage", "d", ("voltage",))[:] = V
    current = file.createVariable("current", "d", ("voltage", "cell"))
    current[:], current.units = ALL.T * 1e3, "mA"
    file.flush()
    stream.close = lambda: None


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def matlab(**variables):
    return written(lambda stream: scipy.io.savemat(stream, variables, do_compression=True))


THREE = {
    "HDF5 groups": hdf5(
        **{f"p{k}__{name}": x for k, i in enumerate(ALL) for name, x in (("voltage", V), ("current", i))}
    ),
    "HDF5 with units": hdf5([("V", "units", "mV"), ("I", "unit", b"mA")], V=V * 1e3, I=ALL * 1e3),
    "HDF5 with one voltage for all groups": hdf5(voltage=V, a__current=A, b__current=B, c__current=C),
    "HDF5 with named columns": hdf5([("iv", "columns", ["U (mV)", "a", "b", "c"])], iv=np.c_[V * 1e3, ALL.T]),
    "HDF5 in columns": hdf5(V=np.tile(V, (3, 1)).T, I=ALL.T),
    "HDF5 records": hdf5(
        data=np.rec.fromarrays([np.repeat([1, 2, 3], 36), np.tile(V, 3), ALL.ravel()], names="curve,V,I")
    ),
    "packed values": hdf5([("I", "scale_factor", 1e-7)], V=V, I=np.round(ALL * 1e7).astype(np.int32)),
    "NetCDF": written(netcdf),
    "MATLAB columns": matlab(V=V[:, None], I=ALL.T),
    "MATLAB structures": matlab(cells=[{"name": name, "V": V, "I": i} for name, i in zip("abc", ALL, strict=True)]),
    "MATLAB matrix": matlab(data=np.c_[V, ALL.T]),
    "npz": written(lambda stream: np.savez_compressed(stream, voltage=V, current=ALL)),
    "npy": written(lambda stream: np.save(stream, np.c_[V, ALL.T])),
    "zip": zipped(
        {"d/c10.txt": table(V, B), "d/c2.txt": TEXT, "__MACOSX/._c": "x", "e.zip": zipped({"c.mat": matlab(V=V, I=C)})}
    ),
}


@pytest.mark.parametrize("case", THREE)
def test_containers(case):
    assert_holds(read(THREE[case]), *CURRENTS)


def test_one_pair_of_arrays():
    for data in (hdf5(a__voltage=V, a__current=A), matlab(V=V, I=A), written(lambda stream: np.save(stream, [V, A]))):
        assert_holds(read(data), A)


def test_groups_give_names_and_each_its_own_conditions():
    attributes = [("a", "temperature", 30), ("/", "irradiance", 800.0), ("b/T", "units", "K")]
    frame = read(hdf5(attributes, a__V=V, a__I=A, b__V=V, b__I=B, b__T=313.15, c__V=V, c__I=C)).to_frame()
    assert frame.curve.tolist() == ["a", "b", "c"] and (frame.irradiance == 800).all()
    np.testing.assert_allclose(frame.temperature, [30, 40, np.nan])


def test_links_out_of_an_hdf5_file_are_not_followed(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5(V=V, I=B))
    assert_holds(read(hdf5(V=V, I=A, more=h5py.ExternalLink(tmp_path / "other.h5", "/"), loop=h5py.SoftLink("/"))), A)


def test_an_archives_members_are_files_with_their_own_names():
    with pytest.warns(UserWarning, match="stream/photo.png: it is a PNG image"):
        curves = read(zipped({"day/cell.txt": TEXT, "photo.png": b"\x89PNG...."}))
    assert list(curves.details["source"]) == ["stream/day/cell.txt"]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (pickle.dumps(Trap()), "Python pickle"),
        (written(lambda stream: np.save(stream, np.array([Trap()]))), "pickled"),
        (written(lambda stream: np.savez(stream, V=V, I=np.array([Trap()]))), "pickled"),
        (b"%PDF-1.7\n" + TEXT.encode(), "PDF"),
        (b"TDSm\x0e\x00", "TDMS"),
        (b"CPYA 4.2673", "Origin"),
        (b"SQLite format 3\x00", "SQLite"),
        (written(pd.DataFrame({"V": V}).to_feather), "Feather"),
        (zipped({"word/document.xml": "", "[Content_Types].xml": ""}), "Word"),
        (THREE["HDF5 groups"][:900], "damaged HDF5"),
        (THREE["MATLAB columns"][:300], "damaged MATLAB"),
        (THREE["npy"][:300], "damaged NumPy"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_format(data, name):
    with pytest.raises(jaxpv.InputError, match=name):
        read(data)


def test_small_files_that_unpack_beyond_the_limit(monkeypatch):
    def sparse(stream):
        with h5py.File(stream, "w") as file:
            file.create_dataset("V", (10**6,), "d", chunks=True)

    zeros = np.zeros(10**5)
    files = [zipped({"a": "0" * 150_000, "b": "0" * 150_000}), matlab(V=zeros), written(sparse)]
    monkeypatch.setattr(limits, "MAX_BYTES", 200_000)
    for data in (*files, written(lambda stream: np.savez_compressed(stream, V=zeros))):
        with pytest.raises(jaxpv.InputError, match="limit"):
            read(data)


NAMES = [
    ("Образец", "cp1251"), ("ячейка Б", "cp1251"), ("ОБРАЗЕЦ", "cp1251"), ("Образец", "koi8-r"), ("样品", "gbk"),
    ("电池片", "gbk"), ("樣品", "big5"), ("試料", "cp932"), ("セル", "cp932"), ("시료", "cp949"), ("태양전지", "cp949"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "page"), NAMES)
def test_a_legacy_name_is_right_or_warned_of_and_the_option_settles_it(name, page):
    data = ("sample,V (V),I (A)\n" + table([name] * 36 + ["b"] * 36, np.tile(V, 2), np.r_[A, B])).encode(page)
    row = read(data).to_frame().iloc[0]
    assert row.warnings == "encoding_guessed" and "--encoding" in jaxpv.advice(row.warnings)
    assert row.curve == name or (name, page) in (NAMES[2], NAMES[3], NAMES[5], NAMES[6])  # valid in another page too
    assert read(data, encoding=page).to_frame().loc[0, ["curve", "warnings"]].tolist() == [name, ""]

    sheet = f"Name,Isc,Voc,Imp,Vmp,Ns\n{name},8.21,32.9,7.61,26.3,54\n".encode(page)
    with pytest.warns(UserWarning, match="--encoding"):
        jaxpv.read_datasheets(io.BytesIO(sheet))
    assert jaxpv.read_datasheets(io.BytesIO(sheet), encoding=page)["name"][0] == name
    conditions = io.BytesIO(f"curve,temperature\n{name},40\nb,30\n".encode(page))
    assert read(data, encoding=page, conditions=conditions).details["temperature"].tolist() == [40, 30]


@pytest.mark.parametrize("name", ["Müller", "Größe", "Échantillon à 3", "São João", "Ørsted"])
def test_western_names_need_no_warning(name):
    curves = read(f"V (V),{name} (µA),b (µA)\n{table(V, A, B)}".encode("cp1252"))
    assert curves.to_frame().loc[0, ["curve", "warnings"]].tolist() == [name, ""]


@pytest.mark.parametrize("name", ["Образец", "样品", "Müller"])
def test_a_stray_byte_does_not_spoil_utf8(name):
    curves = read(b"note \xff\n" + f"V (V),{name} (µA),b (µA)\n{table(V, A * 1e6, B * 1e6)}".encode())
    assert_holds(curves, A, B)
    assert curves.details["curve"][0] == name


def test_a_labs_own_format(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTERED", {})

    @jaxpv.register_format
    def tracer(data):
        if data.startswith(b"TRC1"):
            millivolts, amperes = np.frombuffer(data, "<f8", offset=4).reshape(2, -1)
            return {"V (mV)": millivolts, "I (A)": amperes, "temperature": 31}
        return None

    curves = read(b"TRC1" + np.array([V * 1e3, A]).tobytes())
    assert_holds(curves, A)
    assert curves.details["temperature"][0] == 31
    assert_holds(read(TEXT), A)
    with pytest.raises(jaxpv.InputError, match="tracer failed"):
        read(b"TRC1 broken")
