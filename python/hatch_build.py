"""Compiles the Go library and the command into the wheel.

NTF_PLATFORM, such as darwin/arm64, builds for another platform.
"""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

sys.path.append(str(Path(__file__).parent))  # hatchling loads this file by its path

from toolchain import Target, host

# The versions are those of toolchain.TRIPLES.
TAGS = {
    "linux/amd64": "manylinux_2_17_x86_64.manylinux2014_x86_64",
    "linux/arm64": "manylinux_2_17_aarch64.manylinux2014_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}
LIBRARIES = {"linux": "libntf.so", "darwin": "libntf.dylib", "windows": "ntf.dll"}


class Hook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        target = Target(os.environ.get("NTF_PLATFORM") or host())
        self.scratch = Path(tempfile.mkdtemp())
        # An editable install reads the package where it lies.
        beside = Path(self.root, "python", "ntf_gpu") if version == "editable" else self.scratch
        library, verbs = beside / LIBRARIES[target.system], beside / "_verbs.py"

        verbs.write_bytes(Target(host()).run("./python/internal/stubs"))
        target.build("./python/library", library, self.metadata.version, library=True)
        program, licences = target.program(self.scratch, self.metadata.version), target.licences(self.scratch)

        build_data.update(pure_python=False, tag=f"py3-none-{TAGS[target.name]}")
        build_data["force_include"] |= {
            str(file): f"ntf_gpu/{file.name}" for file in (library, verbs) if beside == self.scratch
        }
        build_data["shared_scripts"][str(program)] = program.name
        build_data["extra_metadata"][str(licences)] = licences.name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.scratch)
