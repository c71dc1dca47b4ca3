"""Stores and scenes as their own libraries write them.

    stores.py write FOLDER    the cases, and cases.json, which says what each should give
    stores.py pack FILE.zip   the small ones, which are kept as stores.zip for tests without Python

Those of h5py, tifffile and Pillow are always written. The others need all of FURTHER, and so does pack.

What a case should give is what was written or, where attributes decide, what the library reads back.
"""

import importlib.util
import json
import os
import sys
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FURTHER = "anndata h5netcdf hdf5plugin loompy netCDF4 rasterio spectral tables xarray zarr"
further = all(importlib.util.find_spec(name) for name in FURTHER.split())
# Their annotations are partial, or missing.
h5py, tifffile, pillow = map(importlib.import_module, ["h5py", "tifffile", "PIL.Image"])
if further:
    anndata, hdf5plugin, netcdf, numcodecs, pandas, rasterio, sparse, xarray, zarr, envi = map(
        importlib.import_module,
        [
            *["anndata", "hdf5plugin", "netCDF4", "numcodecs", "pandas", "rasterio", "scipy.sparse"],
            *["xarray", "zarr", "spectral.io.envi"],
        ],
    )
cases: list[dict[str, Any]] = []
everything = True


def case(file: str, want: Any = None, **more: Any) -> str:
    """More may have var, labels, a note that must be made, or the words with which it is refused."""
    if want is not None:
        values = np.ma.filled(np.ma.asarray(want).astype("f8"), np.nan).copy(order="C")
        more["want"] = f"want_{zlib.crc32(values.tobytes() + str(values.shape).encode()):08x}.npy"
        np.save(more["want"], values)
    cases.append({"file": file, **more})
    return file


def named(**modes: Any) -> list[dict[str, Any]]:
    return [{"mode": mode, "names": None if names is None else list(names)} for mode, names in modes.items()]


def draw(code: str, *shape: int) -> Array:
    """Has repeats, near and far, for a compressor to find."""
    g = np.random.default_rng(0)
    return np.resize(np.repeat(g.integers(1, 120, 3001), g.integers(1, 4, 3001)), shape).astype(code)


def hdf5(name: str, x: Array, libver: Any = "latest", **settings: Any) -> None:
    with h5py.File(case(f"{name}.h5", x), "w", libver=libver) as f:
        f.create_dataset("x", data=x, **settings)


def write_indexes() -> None:
    x = draw("i2", 5, 7, 6)
    indexes = {"single": None, "fixed": (9, 12, 6), "first": (None, 9, 6), "last": (5, 11, None), "tree": (None,) * 3}
    for name, most in indexes.items():
        settings = {"chunks": x.shape if most is None else (2, 3, 4), "maxshape": most}
        hdf5(f"{name}_plain", x, **settings)
        hdf5(f"{name}_gzip", x, compression="gzip", **settings)
        hdf5(f"{name}_v110", x, ("v110", "v110"), compression="gzip", **settings)
    with h5py.File(case("implicit.h5", x), "w", libver="latest") as f:
        early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        f.create_dataset("x", data=x, chunks=(2, 3, 4), maxshape=(6, 10, 6), dcpl=early)
    # Enough chunks for pages, and for deep trees; but only some are written.
    for name, limit in {"fixed": None, "first": (None, 500), "tree": (None, None)}.items():
        holes = np.full((300, 500), 7, "u1")
        rows = [0, 3, 270, 299] if everything else [299]
        holes[rows] = draw("u1", len(rows), 500)
        with h5py.File(case(f"{name}_paged.h5", holes, note="its fill value, 7"), "w", libver="latest") as f:
            f.create_dataset("x", holes.shape, "u1", chunks=(1, 1), maxshape=limit, fillvalue=7)[rows] = holes[rows]
    if everything:
        hdf5("deep_tree", draw("u1", 120, 150), chunks=(1, 1), maxshape=(None, None), fletcher32=True)


def write_filters() -> None:
    filters: dict[str, Any] = {"lzf": {"compression": "lzf", "shuffle": True}}
    filters |= {"zstd": hdf5plugin.Zstd(), "bzip2": hdf5plugin.BZip2()}
    filters |= {"lz4": hdf5plugin.LZ4(nbytes=300), "bits_lz4": hdf5plugin.Bitshuffle(nelems=64)}
    filters |= {"bits_zstd": hdf5plugin.Bitshuffle(cname="zstd")}
    for i, name in enumerate(["blosclz", "lz4", "snappy", "zlib", "zstd"]):
        for shuffle in range(3) if everything else [i % 3]:
            filters[f"blosc_{name}_{shuffle}"] = hdf5plugin.Blosc(name, 9, shuffle)
    for name, settings in filters.items():
        hdf5(name, draw("f4", 9, 8, 11), "earliest", chunks=(5, 8, 7) if "blosc" in name else (5, 7, 7), **settings)
        if everything:
            hdf5(f"{name}_long", draw("i8", 3, 50001), chunks=(3, 50001), **settings)
            hdf5(f"{name}_bytes", draw("u1", 3, 50000), chunks=(2, 50000), **settings)
            hdf5(f"{name}_noise", np.random.default_rng(0).integers(0, 2**32, (9, 40), "u4"), **settings)
    unread: dict[str, Any] = {"scaleoffset": {"scaleoffset": 0}, "szip": {"compression": "szip"}}
    for name, settings in unread.items():
        with h5py.File(case(f"{name}.h5", refused=f'"{name}", which is not read'), "w") as f:
            f.create_dataset("x", data=draw("i4", 9, 9), **settings)


def write_groups() -> None:
    x = draw("i2", 4, 3)
    # Many links and attributes go into heaps, and with enough of them into tables of tables.
    count = 30000 if everything else 60
    with h5py.File(case("heaps.h5", x / 4, var="x", note="multiplied by 0.25"), "w", libver="latest") as f:
        f["type"] = np.dtype("i2")
        attributes = f.create_dataset("g/x", data=x, dtype=f["type"], track_order=True).attrs
        for i in range(count):
            f[f"g/a rather long name, number {i}"] = f["type"]
        for i in range(count // 4):
            attributes[f"a{i}"] = "text" if i % 2 else i
        attributes["history"], attributes["scale_factor"] = np.arange(2000), 0.25
    labels = named(sample=["é", "", "=1+1", "d"], nm=["0.1", "0.2", "0.3"])
    with h5py.File(case("scales.h5", x, labels=labels), "w") as f:
        f["x"], f["nm"] = x, np.array([0.1, 0.2, 0.3], "f4")
        f.create_dataset("ids", data=labels[0]["names"], chunks=(3,), compression="gzip")
        for dimension, scale in zip(f["x"].dims, ["ids", "nm"], strict=True):
            f[scale].make_scale()
            dimension.attach_scale(f[scale])
        f["x"].dims[0].label = "sample"
    with h5py.File(case("virtual.h5", refused="it is virtual"), "w", libver="latest") as f:
        f.create_virtual_dataset("x", h5py.VirtualLayout((2, 3), "f4"))
    with h5py.File(case("linked.h5", x, var="/dark"), "w") as f:
        f["data"], f["dark"] = h5py.ExternalLink("scales.h5", "x"), x
    case("linked.h5", x, note="of 2 arrays")
    case("linked.h5", var="data", refused='link into the file "scales.h5"')
    with h5py.File(case("neon.h5", x, note="attributes Data_Ignore_Value and Scale_Factor"), "w") as f:
        f.create_dataset("x", data=x).attrs.update(Data_Ignore_Value=-9999.0, Scale_Factor=1e4, Offset=0)


def write_frames() -> None:
    x = draw("i2", 4, 3)
    frame = pandas.DataFrame(x.astype("f8"), index=list("abcd"), columns=list("xyz"))
    frame.to_hdf(case("frame.h5", x, labels=[{"names": list("abcd")}, {"names": list("xyz")}]), key="k")
    frame.astype({"z": object}).to_hdf(case("objects.h5", x[:, :2], note="left out 1 column"), key="k")
    frame.astype({"y": int}).to_hdf(case("blocks.h5", refused="pandas"), key="k")
    frame.to_hdf(case("table.h5", refused="pandas"), key="k", format="table")
    frame.columns = pandas.MultiIndex.from_arrays([list("aab"), list("xyx")])
    frame.astype({("b", "x"): object}).to_hdf(case("levels.h5", x[:, :2], note="left out 1 column"), key="k")
    frame.astype({("b", "x"): int}).to_hdf(case("level_blocks.h5", refused="pandas"), key="k")
    frame.columns = ["x", 1, "z"]
    frame.astype({"z": object}).to_hdf(case("pickled.h5", x[:, :2], note="left out the columns"), key="k")


def write_netcdf(version: str) -> None:
    x = draw("i2", 5, 3, 3)
    hidden = np.ma.masked_where(x % 5 == 0, x)
    ways: dict[str, tuple[str, Any, dict[str, Any]]] = {
        "default_short": ("i2", hidden, {}),
        "default_double": ("f8", hidden, {}),
        "packed": ("i2", hidden, {"_FillValue": -1, "scale_factor": 0.25, "add_offset": -3.0}),
        "missing": ("f4", np.where(x > 60, 1e20, x), {"missing_value": np.array([1e20, x[0, 0, 1]], "f4")}),
        "range": ("i2", x, {"valid_range": np.array([20, 90], "i2"), "scale_factor": 2.0}),
        "least": ("f4", x / 10, {"valid_min": np.float32(x[0, 0, 0] / 10)}),
        "unsigned": ("i1", np.where(x > 90, 255, x + 100).astype("i1"), {"_FillValue": -1, "_Unsigned": "true"}),
    }
    if version in ("NETCDF4", "NETCDF3_64BIT_DATA"):
        ways |= {code: (code, hidden, {}) for code in ["u2", "u4", "i8", "u8"]}
    days = ["2020-02-28", "2020-02-28 12:00:00", "2020-02-29", "2020-03-01", "2021-02-28"]
    labels = named(time=days, site=["a", "bc", "def"], depth=None)
    for records in False, True:
        name = f"{version}_{records}.nc"
        with netcdf.Dataset(name, "w", format=version) as f:
            for dimension, length in {"time": None if records else 5, "site": 3, "depth": 3, "letter": 3}.items():
                f.createDimension(dimension, length)
            f.createVariable("time", "i4", "time")[:] = [0, 12, 24, 48, 366 * 24]
            f["time"].units = "hours since 2020-2-28 00:00:00"
            f.createVariable("site", "S1", ("site", "letter"))[:] = np.array(["a", "bc", "def"], "S3")[:, None].view(
                "S1"
            )
            for way, (code, values, attributes) in ways.items():
                own = dict(attributes)
                v = f.createVariable(way, code, ("time", "site", "depth"), fill_value=own.pop("_FillValue", None))
                v[:] = values
                v.setncatts(own)
        with netcdf.Dataset(name) as f:
            for way in ways:
                assert np.ma.is_masked(f[way][:]), way
                case(name, f[way][:], var=way, labels=labels)
        case(name, refused="choose one")
        case(name, hidden.filled(-1), var="packed:stored", labels=labels)
    # The library puts -127 in the holes of bytes, though it reads that back as a number.
    with netcdf.Dataset(case(f"{version}_bytes.nc", hidden[0], note="any -127"), "w", format=version) as f:
        f.createVariable("x", "i1", [f.createDimension(d, 3).name for d in "ab"])[:] = hidden[0]
    with netcdf.Dataset(case(f"{version}_high.nc", x[0] + 100, note="for unsigned"), "w", format=version) as f:
        f.createVariable("x", "i1", [f.createDimension(d, 3).name for d in "ab"])[:] = (x[0] + 100).astype("i1")
        f["x"].setncattr("valid_range", np.array([0, 255], "i2"))
    if version == "NETCDF4":
        with netcdf.Dataset(case("short.nc", hidden.filled(255)[:2, 0], note="255 was read as a number"), "w") as f:
            f.createDimension("time"), f.createDimension("site", 3)
            f.createVariable("time", "i4", "time")[:] = range(5)
            f.createVariable("x", "u1", ("time", "site"))[:2] = hidden[:2, 0]
        case("short.nc", hidden.filled(255)[:2, 0], note="only 2 of the 5")
    # The records of a lone variable have no padding, and long ones are read in parts.
    for others, shape in ([], (4, 3)), (["y"], (2, 7, 10001) if everything else (2, 1, 3)):
        with netcdf.Dataset(case(f"{version}_{len(shape)}.nc", draw("f4", *shape), var="x"), "w", format=version) as f:
            dimensions = [f.createDimension(f"d{n}", length if n else None).name for n, length in enumerate(shape)]
            for variable in [*others, "x"]:
                f.createVariable(variable, "i4" if others else "i1", dimensions)[:] = draw("i1", *shape)


def write_xarray() -> None:
    x = np.where(draw("f8", 4, 5, 3) > 100, np.nan, draw("f8", 4, 5, 3) / 4)
    days, sites = pandas.date_range("2001-12-30", periods=4), ["é", "bb", "c", "d", "e"]
    labels = named(time=days.strftime("%Y-%m-%d"), site=sites, band=["0.1", "0.2", "0.3"])
    data = xarray.Dataset(
        {
            "rain": (("time", "site", "band"), x, {"ancillary_variables": "flag"}),
            "flag": (("time", "site", "band"), np.zeros(x.shape, "i1")),
            "land": (("site", "band"), x[0]),
        },
        {"time": days, "site": sites, "band": np.array([0.1, 0.2, 0.3], "f4"), "lat": (("site", "band"), x[1])},
    )
    encodings: dict[str, dict[str, Any]] = {"packed": {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -9999}}
    encodings["filled"] = {"dtype": "f4", "_FillValue": 1e20}
    for name, encoding in encodings.items():
        for engine in "netcdf4", "h5netcdf", "scipy":
            packing = {} if engine == "scipy" else {"zlib": True, "fletcher32": True, "chunksizes": (3, 2, 2)}
            path = case(f"{name}_{engine}.nc", x, labels=labels, note="for missing")
            data.to_netcdf(path, engine=engine, encoding={"rain": encoding | packing})
        for version in 2, 3:
            path = case(f"{name}_{version}.zarr", x, labels=labels)
            data.to_zarr(path, zarr_format=version, encoding={"rain": encoding | {"chunks": (3, 5, 2)}})
    data[["land"]].to_netcdf(case("grouped.nc", x[0], labels=labels[1:]), group="a/b")
    # As in the NCEP reanalysis, the range is of the values.
    data["rain"].attrs["valid_range"] = np.array([5, 20], "f4")
    path = case("range.nc", np.where((x < 5) | (x > 20), np.nan, x), note="values outside 5 to 20")
    data.to_netcdf(path, encoding={"rain": encodings["packed"] | {"add_offset": 100.0}})


def write_cubes() -> None:
    """They are large enough to be fitted in slabs, which cut through their chunks."""
    i, j, k = np.ogrid[:60, :50, :40]
    x = ((i % 4) * (j % 8) * (k % 2) + (i % 2 + 1) * (j % 4) * (k % 8)) / 4
    data, chunks = xarray.Dataset({"x": (("t", "y", "z"), x)}), (16, 32, 16)
    packed = {"dtype": "i2", "scale_factor": 0.25, "_FillValue": -1}
    data.to_netcdf(case("cube.nc", x), encoding={"x": packed | {"zlib": True, "chunksizes": chunks}})
    data.to_zarr(case("cube.zarr", x), zarr_format=3, encoding={"x": packed | {"chunks": chunks}})


def write_cells() -> None:
    x = np.triu(draw("f4", 4, 4))
    cells, genes = ["c1", "c2", "é", "c4"], ["g1", "g2", "g3", "g4"]
    labels = named(obs=cells, var=genes)
    for name, kind in {"dense": np.array, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}.items():
        obs = pandas.DataFrame({"kind": pandas.Categorical(list("abab"))}, pandas.Index(cells, name="barcode"))
        data = anndata.AnnData(kind(x), obs, pandas.DataFrame(index=genes), layers={"counts": kind(2 * x)})
        data.obsm["X_pca"], data.raw = x[:, :2], data.copy()
        data = data[:, :3].copy() if name == "dense" else data
        wide, own = x[:, : data.n_vars], named(obs=cells, var=data.var_names)
        data.write_h5ad(f"{name}.h5ad", compression={"csr": "gzip", "csc": "lzf"}.get(name))
        anndata.settings.zarr_write_format = 2 if name == "csr" else 3
        data.write_zarr(f"{name}.zarr")
        for path in f"{name}.h5ad", f"{name}.zarr":
            case(path, wide, labels=own)
            case(path, 2 * wide, var="counts", labels=own)
            case(path, x, var="raw/X", labels=labels)
    anndata.settings.allow_write_nullable_strings = True
    data.obs.index = pandas.Index(cells, dtype="string")
    data.write_h5ad(case("nullable.h5ad", x, labels=labels))
    # As the specification of frames has it from version 0.3.
    data.write_h5ad(case("numbered.h5ad", x, labels=labels))
    with h5py.File("numbered.h5ad", "a") as f:
        f["var"].move("_index", "column_0")
        del f["var"].attrs["_index"]
        f["var"].attrs.update({"encoding-version": "0.3.0", "df:index": 0})
    rows, columns = {"Gene": np.array(genes)}, {"CellID": np.array(cells)}
    path = case("x.loom", x, labels=named(gene=genes, cell=cells))
    importlib.import_module("loompy").create(path, {"": x, "spliced": 3 * x}, rows, columns)
    case(path, 3 * x, var="spliced", labels=named(gene=genes, cell=cells))


def write_zarr() -> None:
    x, c = draw("i4", 5, 7, 6), zarr.codecs
    wrapped = importlib.import_module("zarr.codecs.numcodecs")
    ways: dict[str, dict[str, Any]] = {
        f"2_{codec.codec_id}": {"compressors": codec}
        for codec in [numcodecs.Blosc(), numcodecs.Zlib(), numcodecs.GZip(), numcodecs.LZ4(), numcodecs.BZ2()]
    }
    ways |= {
        "2_fortran": {"order": "F", "dtype": ">i4", "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        "2_filters": {"filters": [numcodecs.Delta("<i4"), numcodecs.Shuffle(4)], "compressors": None},
        "3_blosc": {"compressors": [c.BloscCodec(shuffle="bitshuffle"), c.Crc32cCodec()]},
        "3_turned": {"filters": [c.TransposeCodec(order=(1, 2, 0)), c.TransposeCodec(order=(0, 2, 1))]},
        "3_rolled": {"filters": [c.TransposeCodec(order=(2, 0, 1))], "compressors": c.GzipCodec()},
        "3_big": {"serializer": c.BytesCodec(endian="big"), "chunk_key_encoding": {"name": "v2"}},
        "3_dots": {"compressors": wrapped.Zlib(), "chunk_key_encoding": {"name": "default", "separator": "."}},
        "3_shards": {"shards": (3, 8, 8)},
        "3_index_first": {
            "shards": {"shape": (6, 4, 4), "index_location": "start"},
            "filters": [c.TransposeCodec(order=(2, 0, 1))],
        },
    }
    for name, settings in ways.items():
        settings = {"dtype": "i4", "chunks": (3, 4, 4), "zarr_format": int(name[0])} | settings
        zarr.create_array(case(f"{name}.zarr", x), shape=x.shape, **settings)[:] = x
    fills = {"f2": -0.1, "f4": np.nan, ">f8": np.inf, "i1": -3, "u8": 2**63 + 2**12, "?": True}
    for version in 2, 3:
        for i, (code, fill) in enumerate(fills.items()):
            path, shards = f"{version}_fill_{i}.zarr", (4, 4) if version == 3 else None
            a = zarr.create_array(
                path, shape=(5, 4), chunks=(2, 2), dtype=code, fill_value=fill, zarr_format=version, shards=shards
            )
            a[:2, :2] = 0
            case(path, a[:], note="have no file")
    # Before 2021, nothing said that the chunks of a store lie in folders.
    path, slash = case("nested.zarr", x), {"name": "v2", "separator": "/"}
    zarr.create_array(path, data=x, chunks=(3, 4, 4), zarr_format=2, chunk_key_encoding=slash)
    keys = json.loads(Path(path, ".zarray").read_text())
    del keys["dimension_separator"]
    Path(path, ".zarray").write_text(json.dumps(keys))
    zarr.create_array(case("marked.zarr", x, note="fill value, -9999, was read as a number"), data=x, fill_value=-9999)
    scales = {"multiscales": [{"axes": [{"name": n} for n in "cyx"], "datasets": [{"path": "s0"}, {"path": "s1"}]}]}
    for version, attributes in (2, scales), (3, {"ome": scales}):
        path = case(f"ome_{version}.zarr", x % 3, labels=named(c=None, y=None, x=None))
        group = zarr.create_group(path, zarr_format=version, attributes=attributes)
        for name, level in {"s0": x % 3, "s1": x[:, ::2, ::2]}.items():
            group.create_array(name, data=level, attributes={"_ARRAY_DIMENSIONS": list("cyx")})
    if everything:  # Zarr writes no chunk of zeros
        a = zarr.create_array("zeros.zarr", shape=(30, 300, 300), chunks=(1, 300, 300), dtype="f8")
        a[:4] = draw("f8", 4, 300, 300)
        case("zeros.zarr", a[:], note="26 of its 30 chunks")
    group = zarr.create_group(case("group.zarr", x, var="b/x"))
    for name in "a/x", "b/x":
        group.create_array(name, data=x * (name == "b/x"), attributes={"odd": float("nan")})
    zarr.create_array(case("lzma.zarr", refused='codec "lzma"'), data=x, compressors=numcodecs.LZMA(), zarr_format=2)
    zarr.create_array(case("complex.zarr", refused="complex"), data=x + 1j)
    with zarr.storage.ZipStore(case("zarr.zip", refused="Zarr store in a zip"), mode="w") as store:
        zarr.create_array(store, data=x)


def geotiff(name: str, x: Array, **settings: Any) -> Any:
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)} | settings
    f = rasterio.open(name, "w", "GTiff", x.shape[1], x.shape[0], x.shape[2], dtype=x.dtype, **place)
    f.write(np.moveaxis(x, 2, 0))
    return f


def write_geotiff() -> None:
    x = draw("i2", 20, 35, 3)
    x[:16, :16] = x[17, 20, 1] = -9999
    holes, tiled = np.ma.masked_equal(x, -9999), {"tiled": True, "blockxsize": 16, "blockysize": 16}
    ways: dict[str, dict[str, Any]] = {"zstd": {"compress": "zstd", "predictor": 2, "blockysize": 8}}
    ways |= {"planes": tiled | {"interleave": "band", "compress": "zstd"}, "sparse": tiled | {"sparse_ok": True}}
    for name, settings in ways.items():
        with geotiff(f"{name}.tif", x, nodata=-9999, **settings) as f:
            f.scales, f.offsets, f.descriptions = [0.5, 1, 2], [0, -3, 1], ["<red>", "a&b", "é"]
        case(
            f.name, holes * [0.5, 1, 2] + [0, -3, 1], labels=[{}, {}, *named(band=["<red>", "a&b", "é"])], note="stored"
        )
        case(f.name, holes, var="stored", note="-9999 for missing")
    geotiff(case("tenth.tif", holes), np.ma.filled(holes.astype("f4"), -9999.9), nodata=-9999.9).close()
    for inside in True, False:
        hidden = np.ma.masked_where(np.repeat(x[:, :, :1] < 30, 3, 2), x)
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside), geotiff(case(f"mask_{inside}.tif", hidden), x, **tiled) as f:
            f.write_mask(x[:, :, 0] >= 30)
            f.build_overviews([2])
    four = draw("u1", 3, 4, 4)
    geotiff(case("four.tif", four[:, :, :3], note='Var("bands")'), four).close()
    case("four.tif", four, var="bands")
    with geotiff(case("items.tif", x, note="NODATA_VALUES and scale_factor"), x) as f:
        f.update_tags(NODATA_VALUES="-9999 -9999 -9999", scale_factor=0.1, add_offset=0)
    os.mkdir(case("scenes", np.ma.stack([holes[:, :, 0], holes[:, :, 1]], 2), note="same place"))
    geotiff("scenes/1.tif", x[:, :, :1], nodata=-9999).close()
    geotiff("scenes/2.tif", np.ma.filled(holes, -1)[:, :, 1:2], nodata=-1, crs="EPSG:4326").close()
    geotiff(case("beside.tif", four[:, :, :2], note=".aux.xml"), four[:, :, :2], nodata=9, profile="BASELINE").close()
    geotiff(case("lerc.tif", refused="LERC"), x, compress="lerc").close()


def write_stacks() -> None:
    x = draw("u2", 2, 3, 4, 5, 6)  # T, Z, C, Y, X
    want, plain = x.transpose(3, 4, 2, 1, 0), {"photometric": "minisblack"}
    labels = [{}, {}, *named(channel=None, z=None, time=None)]
    for name, settings in {"imagej": {}, "one_directory": {"truncate": True, "byteorder": ">"}}.items():
        tifffile.imwrite(case(f"{name}.tif", want, var="hyperstack", labels=labels), x, imagej=True, **settings)
        case(f"{name}.tif", np.moveaxis(x.reshape(-1, 5, 6), 0, 2), note="5×6×4×3×2, ending in channel × z × time")
    Path(case("cut.tif", refused="cut short")).write_bytes(Path("one_directory.tif").read_bytes()[:-1])
    tifffile.imwrite(case("shaped.tif", want, var="hyperstack"), x, **plain)
    labels = [{}, {}, *named(channel="abcd", z=None, time=None)]
    for axes in "TZCYX", "CTZYX", "ZCTYX":
        metadata, turned = (
            {"axes": axes, "Channel": {"Name": list("abcd")}},
            x.transpose(["TZCYX".index(a) for a in axes]),
        )
        tifffile.imwrite(
            case(f"{axes}.ome.tif", want, var="hyperstack", labels=labels), turned, metadata=metadata, **plain
        )
    with tifffile.TiffWriter(case("two.ome.tif", refused="it holds 2 images")) as f:
        f.write(x[0, 0, :, :2], metadata={"axes": "ZYX"}, **plain)
        f.write(x[:, :, :3].transpose(0, 1, 3, 4, 2), metadata={"axes": "TZYXS"}, photometric="rgb")
    case("two.ome.tif", want[:, :, :3], var="hyperstack_1")
    text = tifffile.tiffcomment("TZCYX.ome.tif").replace('SizeT="2"', 'SizeT="3"')
    path = case("part.ome.tif", refused="lie in other files", var="hyperstack")
    tifffile.imwrite(path, x, description=text, metadata=None, **plain)
    # Directories that the description does not use are no part of the image.
    tifffile.imwrite("three.ome.tif", x[0, :, 0], metadata={"axes": "ZYX"}, **plain)
    path = case("spare.ome.tif", want[:, :, 0, :, 0], var="hyperstack")
    tifffile.imwrite(path, x[:, :, 0], description=tifffile.tiffcomment("three.ome.tif"), metadata=None, **plain)

    for mode, channels in {"L": 1, "RGB": 3, "RGBA": 4}.items():
        frames = [draw("u1", 6, 7, channels) for _ in range(4)]
        for i, frame in enumerate(frames):
            frame[i : i + 2, 2:4], frame[:, :, 3:] = 200 + i, 255
        images = [pillow.fromarray(frame.squeeze()) for frame in frames]
        for disposal in range(3):
            path = case(f"{mode}_{disposal}.png", np.stack(frames, -1)[:, :, :3].squeeze())
            disposals = [0, disposal * (mode == "RGBA"), 0, 0]
            images[0].save(path, save_all=True, append_images=images[1:], disposal=disposals, blend=disposal % 2)
    frames[2][3:, :, 3] = 0  # through which the frame before shows
    images = [pillow.fromarray(frame) for frame in frames[:3]]
    shown = np.stack([frames[1], np.where(frames[2][:, :, 3:] > 0, frames[2], frames[1])], -1)[:, :, :3]
    path = case("over.png", shown, note="still image")
    images[0].save(path, save_all=True, append_images=images[1:], default_image=True, blend=1)
    control = b"\0\0\0\x1afcTL"
    parts = Path("L_0.png").read_bytes().split(control)
    parts[2], parts[3] = parts[3], parts[2]
    Path(case("swapped.png", refused="out of order")).write_bytes(control.join(parts))


def write_envi() -> None:
    x = draw("i2", 4, 5, 3)
    header = {"data gain values": [0.5, 2, 4], "data offset values": [1, 0, -8], "bbl": [1, 0, 1]}
    holes = np.ma.masked_equal(x, x[1, 1, 0])
    for interleave in "bsq", "bil", "bip":
        path = case(f"{interleave}.hdr", holes, note="gains and offsets and list of bad bands")
        envi.save_image(path, x, interleave=interleave, metadata=header | {"data ignore value": x[1, 1, 0]})
        case(path, holes * [0.5, np.nan, 4] + [1, 0, -8], var="calibrated")
    envi.save_image("factor.hdr", x, metadata={"reflectance scale factor": 64})
    case("factor.hdr", np.asarray(envi.open("factor.hdr").load()), var="calibrated")
    envi.save_image(case("few.hdr", refused="3 usable numbers", var="calibrated"), x, metadata={"bbl": [1, 0]})


def write(folder: str) -> None:
    os.chdir(folder)
    warnings.simplefilter("ignore")
    for part in write_indexes, write_groups, write_stacks:
        part()
    if further or not everything:
        for version in "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4":
            write_netcdf(version)
        for part in write_filters, write_frames, write_xarray, write_cubes, write_cells, write_zarr:
            part()
        for part in write_geotiff, write_envi:
            part()
    Path("cases.json").write_text(json.dumps(cases))


def pack(path: str) -> None:
    global everything
    everything = False
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as z,
        tempfile.TemporaryDirectory() as folder,
    ):
        write(folder)
        for file in sorted(Path().rglob("*")):
            if file.is_file():
                z.writestr(zipfile.ZipInfo(file.as_posix()), file.read_bytes(), zipfile.ZIP_DEFLATED, 9)


if __name__ == "__main__":
    {"write": write, "pack": pack}[sys.argv[1]](sys.argv[2])
