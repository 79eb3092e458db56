"""Puts the cube command in the wheel.

It is built from the Go module above this folder. The release tool instead gives a folder that holds it, in CUBE3D_BUILT,
the system that it is for, in CUBE3D_TARGET, and the release's name, in CUBE3D_RELEASE.
"""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.config import BuilderConfig
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

UNRELEASED = "0.1.0"

# The command is linked statically, so it suits any C library.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


def version() -> str:
    """The release's name, in a form that Python's tools accept."""
    release = os.environ.get("CUBE3D_RELEASE", "")
    if re.fullmatch(r"v?\d+(\.\d+)+", release):
        return release.removeprefix("v")
    label = ".".join(re.findall(r"[a-z0-9]+", release.lower()))
    return f"{UNRELEASED}+{label}" if label else UNRELEASED


def build_command(module: Path, folder: Path) -> str:
    """Builds cube in a folder, and returns the system that it is for."""
    if shutil.which("go") is None:
        raise SystemExit("building cube3d needs Go on the PATH; install it from go.dev, or install a built wheel")
    if not (module / "go.mod").exists():
        raise SystemExit("building cube3d needs the whole clone, and not only its folder python")
    environment = os.environ | {"CGO_ENABLED": "0"}
    build = ["go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", f"{folder}{os.sep}", "./cmd/cube"]
    subprocess.run(build, cwd=module, env=environment, check=True)
    return "/".join(subprocess.check_output(["go", "env", "GOOS", "GOARCH"], cwd=module, text=True).split())


class CommandHook(BuildHookInterface[BuilderConfig]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        folder = Path(os.environ.get("CUBE3D_BUILT", self.scratch.name))
        target = os.environ.get("CUBE3D_TARGET") or build_command(Path(self.root).parent, folder)
        if target in PLATFORM_TAGS:
            build_data["tag"] = f"py3-none-{PLATFORM_TAGS[target]}"
        else:
            build_data["infer_tag"] = True
        build_data["pure_python"] = False
        for file in folder.iterdir():
            place = "shared_scripts" if file.stem == "cube" else "extra_metadata"
            build_data[place][str(file)] = file.name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
