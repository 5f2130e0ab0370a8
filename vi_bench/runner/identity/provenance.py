"""What a run was made with: versions, commit and hardware."""

import json
import os
import platform
import shlex
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

from vi_bench.runner.plugins import PACKAGE
from vi_bench.tracking.backend import hide_passwords

PACKAGES = ("vi_bench", "numpy", "scipy", "highspy", "daqp")


@cache
def of_machine() -> dict[str, str]:
    """Facts about the machine that does the run, which on a cluster is not the one that logs it."""
    versions = [f"python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    memory = psutil.virtual_memory().total / 2**30
    hardware = f"{_processor()}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"
    return {"versions": ", ".join(versions), "hardware": hardware, "host": platform.node()}


def of_launch(arguments: list[str]) -> dict[str, str]:
    return {"commit": _commit(), "command": hide_passwords(shlex.join(["vi-bench", *arguments]))}


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _commit() -> str:
    """vi_bench's commit: that of its checkout, or the one that pip installed it from."""
    with suppress(OSError, subprocess.SubprocessError):
        if (PACKAGE.parent / ".git").exists():
            changed = _git("status", "--porcelain", "--", "vi_bench", "conf")
            return _git("rev-parse", "HEAD") + (" with local changes" if changed else "")
    with suppress(metadata.PackageNotFoundError, KeyError):
        source = json.loads(metadata.distribution("vi_bench").read_text("direct_url.json") or "{}")
        return str(source["vcs_info"]["commit_id"])
    return "unknown"


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(PACKAGE.parent), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=5).stdout.strip()
