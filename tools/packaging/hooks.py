"""Hatchling's hooks for the package at the root, which brings the solver along."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SHARED_FIELDS = ("version", "requires-python", "dependencies", "optional-dependencies", "scripts")


class SharedMetadata(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        tools = tomllib.loads(Path(self.root, "tools/pyproject.toml").read_text())["project"]
        metadata.update({field: tools[field] for field in SHARED_FIELDS})


class BuildSolver(BuildHookInterface[Any]):
    """The program itself becomes the `dgflow` command, so that mpirun's signals reach it."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = os.environ.get("DGFLOW_BUILD", "build/wheel")
        for command in (
            ["sh", "tools/dependencies.sh", "check"],
            ["make", f"BUILD={folder}", "program"],
        ):
            if subprocess.run(command, cwd=self.root).returncode:
                sys.exit("The dgflow solver could not be built. The lines above say why.")
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["shared_scripts"][str(Path(self.root, folder, "dgflow"))] = "dgflow"
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
