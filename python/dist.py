"""dist.py VERSION PLATFORM ... packs the program, its docs and its licences into an archive for each platform."""

import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from toolchain import ROOT, Target


def ownerless(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def pack(target: Target, version: str, scratch: Path) -> None:
    name = f"ntf-gpu_{target.system}_{target.processor}"
    print(f"packing {name}", flush=True)
    folder, archive = scratch / name, ROOT / "dist" / name
    shutil.copytree(ROOT / "docs", folder / "docs")
    for file in (ROOT / "README.md", *ROOT.glob("LICENSE*")):
        shutil.copy(file, folder)
    target.program(folder, version)
    target.licences(folder)
    archive.parent.mkdir(exist_ok=True)
    if target.system == "windows":
        shutil.make_archive(str(archive), "zip", scratch, name)
    else:
        with tarfile.open(f"{archive}.tar.gz", "w:gz", compresslevel=6) as out:
            out.add(folder, name, filter=ownerless)


if __name__ == "__main__":
    for target in [Target(name) for name in sys.argv[2:]]:
        with tempfile.TemporaryDirectory() as scratch:
            pack(target, sys.argv[1], Path(scratch))
