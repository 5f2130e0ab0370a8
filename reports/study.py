"""Run the study's experiments and rebuild their pages: python reports/study.py [EXPERIMENT ...]

Runs are kept in results/study, so a second call does only what is missing.
"""

import subprocess
import sys
import textwrap
from pathlib import Path

import pandas as pd
from findings import FINDINGS, Part

from vi_bench import reporting
from vi_bench.tracking import open_store

FOLDER = Path(__file__).resolve().parent
STORE = str(FOLDER.parent / "results" / "study")


def markdown(part: Part, experiment: str) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, 120, break_on_hyphens=False) + "\n"
    if isinstance(part, pd.DataFrame):
        return reporting.to_markdown(part)
    name, description, figure = part
    [path] = reporting.save(figure, FOLDER / "figures" / f"{experiment}-{name}", formats=["png"])
    return f"![{description}](figures/{path.name})\n"


def rebuild(experiment: str) -> None:
    command = [sys.executable, "-m", "vi_bench.cli", "run", experiment, "--no-report", "--store", STORE]
    # With one worker, no run's time includes waiting for a core.
    subprocess.run([*command, "execution.workers=1"], check=True)
    store = open_store(STORE)
    frames, made = reporting.load(experiment, store), store.runs(experiment)[0].provenance
    method = (
        f"These are the {len(frames.runs)} runs of [{experiment}.yaml](../experiments/{experiment}.yaml), to "
        "an error of 10⁻⁶. Costs are medians over the seeds, and a dash means that half the runs or more "
        f"failed. Times are the algorithm's own, on one thread of this machine: {made['hardware']}, with "
        f"{made['versions']}. `make study` writes this page."
    )
    parts = [markdown(part, experiment) for part in FINDINGS[experiment](frames)]
    page = [f"# {store.question(experiment)}\n", *parts, "## Method\n", markdown(method, experiment)]
    (FOLDER / f"{experiment}.md").write_text("\n".join(page), encoding="utf-8")


if __name__ == "__main__":
    names = sys.argv[1:] or list(FINDINGS)
    if unknown := set(names) - FINDINGS.keys():
        sys.exit(f"The study has no experiment {min(unknown)!r}. It has: {', '.join(FINDINGS)}.")
    for name in names:
        rebuild(name)
