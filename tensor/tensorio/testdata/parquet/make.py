"""Writes the files of this folder. It needs pandas, pyarrow and duckdb."""

import decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

frame = pd.DataFrame(
    {
        "real": [1.5, None, -3.25],
        "single": pd.array([0.5, 8, 2], "float32"),
        "signed": [-7, 2, 0],
        "unsigned": pd.array([4_000_000_000, 1, 3_000_000_000], "uint32"),
        "flag": [True, False, True],
    },
    pd.MultiIndex.from_tuples([("x", 1), ("x", 7), ("y", 1)], names=["who", "day"]),
)
for codec in ["none", "snappy", "gzip", "zstd", "lz4"]:
    version = "2.0" if codec in ("gzip", "zstd") else "1.0"
    frame.to_parquet(f"same-{codec}.parquet", compression=codec, data_page_version=version, row_group_size=2)
encodings = dict(
    real="BYTE_STREAM_SPLIT",
    signed="DELTA_BINARY_PACKED",
    unsigned="DELTA_BINARY_PACKED",
    flag="RLE",
    who="DELTA_BYTE_ARRAY",
)
frame.to_parquet("same-encoded.parquet", compression=None, use_dictionary=False, column_encoding=encodings)

types = {
    "when": pa.array(pd.to_datetime(["2020-01-02 00:00", "1969-12-31 06:30"])),
    "price": [decimal.Decimal("-1.25"), None],
    "half": pa.array(pd.Series([0.5, 3], dtype="float16")),
    "code": ["007", "1"],
}
pq.write_table(pa.table(types), "types.parquet", store_schema=False)
pq.write_table(pa.table({"a": [[1, 2], [3]]}), "lists.parquet", store_schema=False)
pq.write_table(pa.table({"a": [1, 2]}), "brotli.parquet", compression="brotli", store_schema=False)
pd.DataFrame({"a": [5, 2]}, pd.RangeIndex(400, 404, 2, name="nm")).to_parquet("range.parquet")
duckdb.sql(
    "copy (select (i * 2654435761 % 4294967296)::uinteger a from range(40) t(i)) "
    "to 'wide-steps.parquet' (parquet_version v2)"
)
