"""Compiles the Go library and the command into the wheel, with toolchains from PyPI.

NTF_PLATFORM, such as darwin/arm64, builds for another platform.
"""

from __future__ import annotations

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Go's name for a platform: zig's, and the wheel's. The systems' versions are the least that this Go or Python runs on.
PLATFORMS = {
    "linux/amd64": ("x86_64-linux-gnu.2.17", "manylinux_2_17_x86_64.manylinux2014_x86_64"),
    "linux/arm64": ("aarch64-linux-gnu.2.17", "manylinux_2_17_aarch64.manylinux2014_aarch64"),
    "darwin/amd64": ("x86_64-macos.12.0", "macosx_12_0_x86_64"),
    "darwin/arm64": ("aarch64-macos.12.0", "macosx_12_0_arm64"),
    "windows/amd64": ("x86_64-windows-gnu", "win_amd64"),
    "windows/arm64": ("aarch64-windows-gnu", "win_arm64"),
}
LIBRARIES = {"linux": "libntf.so", "darwin": "libntf.dylib", "windows": "ntf.dll"}


def host() -> str:
    machine = platform.machine().lower()
    return f"{platform.system().lower()}/{ {'x86_64': 'amd64', 'aarch64': 'arm64'}.get(machine, machine) }"


def installed(package: str, path: str) -> Path:
    return Path(str(distribution(package).locate_file(path)))


class Hook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        target = os.environ.get("NTF_PLATFORM") or host()
        if target not in PLATFORMS:
            raise ValueError(f"cannot build for {target}; NTF_PLATFORM may be {', '.join(PLATFORMS)}")
        system = target.partition("/")[0]
        self.scratch = Path(tempfile.mkdtemp())
        # An editable install reads the package where it lies.
        beside = Path(self.root, "python", "ntf_gpu") if version == "editable" else self.scratch
        library, verbs = beside / LIBRARIES[system], beside / "_verbs.py"
        program = self.scratch / ("ntf-gpu.exe" if system == "windows" else "ntf-gpu")

        # Position-independent programs share their compiled packages with the library.
        verbs.write_bytes(self.go("run", "-trimpath", "-buildmode=pie", "./python/internal/stubs"))
        self.compile(target, library, "./python/library", "c-shared")
        self.compile(target, program, "./cmd/ntf-gpu", "pie")
        licences = self.scratch / "THIRD_PARTY_LICENSES.txt"
        licences.write_bytes(
            self.go("run", "-trimpath", "-buildmode=pie", "./releases/internal/licences", target)
            + runtime_licences(system)
        )

        build_data.update(pure_python=False, tag=f"py3-none-{PLATFORMS[target][1]}")
        build_data["force_include"] |= {
            str(file): f"ntf_gpu/{file.name}" for file in (library, verbs) if beside == self.scratch
        }
        build_data["shared_scripts"][str(program)] = program.name
        build_data["extra_metadata"][str(licences)] = licences.name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self.scratch)

    def go(self, *arguments: str, **environment: str) -> bytes:
        inherited = {name: value for name, value in os.environ.items() if name not in ("GOROOT", "GOOS", "GOARCH")}
        return subprocess.check_output(
            ["go", *arguments], cwd=self.root, env=inherited | {"CGO_ENABLED": "0"} | environment
        )

    def compile(self, target: str, output: Path, package: str, mode: str) -> None:
        system, processor = target.split("/")
        zig = installed("ziglang", "ziglang/zig.exe" if sys.platform == "win32" else "ziglang/zig")
        compiler = (
            f"'{sys.executable}' -I -S '{Path(self.root, 'python', 'cc.py')}' '{zig}' cc -target {PLATFORMS[target][0]}"
        )
        environment = {"GOOS": system, "GOARCH": processor, "CC": compiler}
        environment |= {
            "CGO_ENABLED": "1" if mode == "c-shared" or system == "linux" else "0",
            "CGO_CFLAGS": "-O2",
            "CGO_LDFLAGS": "",
        }
        tags = "netgo,osusergo"
        if system == "linux":  # as in backend/cuda/rules.mk
            folders = (
                Path(self.root, "backend/cuda/internal/shim/include"),
                installed("nvidia-cuda-runtime-cu12", "nvidia/cuda_runtime/include"),
            )
            environment["CGO_CFLAGS"] += " -Wno-deprecated-declarations " + " ".join(
                f"'-I{folder}'" for folder in folders
            )
            tags += ",cuda"
        linking = f"-ldflags=-s -w -X main.version={self.metadata.version}"
        self.go(
            "build",
            "-trimpath",
            "-buildvcs=false",
            f"-tags={tags}",
            linking,
            f"-buildmode={mode}",
            "-o",
            str(output),
            package,
            **environment,
        )


def runtime_licences(system: str) -> bytes:
    """Those of the start-up code and the compiler's helpers, which zig links in."""
    files = ["LICENSE", *{"linux": ["lib/libc/glibc/LICENSES"], "windows": ["lib/libc/mingw/COPYING"]}.get(system, [])]
    return b"".join(
        f"======== zig/{file}\n\n".encode() + installed("ziglang", f"ziglang/{file}").read_bytes() for file in files
    )
