"""The report as the tables and figures of a paper's numerical section, in LaTeX."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from vi_bench.reporting import formats
from vi_bench.reporting.canvas import power_text
from vi_bench.reporting.costs import on_common_seeds
from vi_bench.reporting.curves import NAMES
from vi_bench.reporting.folder import safe_name
from vi_bench.reporting.frames import Frames, measure_of
from vi_bench.reporting.gallery import Plate
from vi_bench.reporting.labels import MOVE_NAME
from vi_bench.reporting.latex import escape_latex, to_latex
from vi_bench.reporting.setup_tables import SAME_INSTANCE, brief_settings
from vi_bench.reporting.standard_table import COUNT_HEADINGS, DIGITS, budgeted

FRAGMENT, PREVIEW = "section.tex", "preview.tex"
FLOATS_AT_ONCE = 16  # Older LaTeX can hold 18 that wait for a place.
NOISY_TIME = 0.01  # Seconds. One pause by the operating system lasts about as long.

HEAD = r"""% The tables and figures of a vi-bench report. In your paper:
%   \usepackage{array,booktabs,graphicx,longtable}
%   \newcommand{\vibenchdir}{FOLDER} \input{FOLDER/section.tex}
\providecommand{\vibenchdir}{.}
\providecommand{\vibenchfigure}[2]{\includegraphics[width=\ifdim#1>\linewidth\linewidth\else#1\fi,
  height=0.82\textheight,keepaspectratio]{\vibenchdir/figures/#2.pdf}}
"""
PREVIEW_TEXT = r"""% To see section.tex as it prints: pdflatex preview.tex
\documentclass{article}
\usepackage[a4paper,textwidth=174mm,vmargin=20mm]{geometry}
\usepackage{array,booktabs,graphicx,longtable}
\setcounter{topnumber}{9}\setcounter{bottomnumber}{9}\setcounter{totalnumber}{9}
\renewcommand{\topfraction}{1}\renewcommand{\bottomfraction}{1}\renewcommand{\textfraction}{0}
\begin{document}
\input{section.tex}
\end{document}
"""
CAPTIONS = {
    "tuning": "Tuning. Every setting of a grid ran on the listed seeds, which the other tables and figures "
    "do not use. Runs and evals are the whole effort, and (edge) marks a pick at the end of its grid.",
    "warnings": "Runs whose result came with a warning.",
    "settings": "The settings of each algorithm and problem.",
}


def fragment(
    frames: Frames,
    name: str,
    tables: Mapping[str, pd.DataFrame],
    plates: Sequence[tuple[Plate, float]],
    move: float,
) -> str:
    """`plates` come with their widths in inches. `name` keeps the labels of two fragments apart."""
    prefix = _key(name)
    floats = []
    tables = {**tables, "settings": brief_settings(frames)}
    for problem, runs in frames.runs.groupby("problem", sort=False):
        table = _of_problem(frames, tables["comparison"], runs)
        if len(table):
            floats.append(
                _float(table, _caption(str(problem), runs, table), f"tab:{prefix}-{_key(str(problem))}")
            )
    floats += [_figure(plate, inches, prefix) for plate, inches in plates if plate.in_paper]
    floats += [_float(tables[k], text, f"tab:{prefix}-{k}") for k, text in captions(tables, move).items()]
    for index in range(FLOATS_AT_ONCE, len(floats), FLOATS_AT_ONCE):
        floats[index] = "\\clearpage\n" + floats[index]
    # What makes the numbers doubtful is printed, since nobody reads a comment in a generated file.
    doubts = [rf"\par\noindent\textbf{{Note.}} {escape_latex(note)}\par" + "\n" for note in frames.notes]
    return "\n".join([HEAD, *doubts, *floats])


def captions(tables: Mapping[str, pd.DataFrame], move: float) -> dict[str, str]:
    """The caption of each table that has one, in the paper's order."""
    found = {"move": _move_caption(move)} | CAPTIONS
    if "tuning" in tables and tables["tuning"]["seeds"].str.contains(SAME_INSTANCE, regex=False).any():
        found["tuning"] += " A problem that has one instance was tuned on that instance, from other starts."
    return {key: text for key, text in found.items() if key in tables}


def _move_caption(move: float) -> str:
    return (
        f"The cost of reaching the first {MOVE_NAME} < {power_text(move)}, and the error there. A short step "
        "does not show that a problem is solved. A dash means that half the runs or more ended sooner, "
        "and no best is marked where a run was solved sooner."
    )


def _key(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "-", safe_name(name))


def _of_problem(frames: Frames, comparison: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """A problem's rows, less its name and the columns that say nothing about it."""
    table = comparison[comparison["case"].isin(runs["case"])]
    idle = [name for name in COUNT_HEADINGS.values() if name in table and table[name].isin([0, np.inf]).all()]
    names = {case: frames.case_labels[case].pairs or "default" for case in runs["case"].unique()}
    unranked = [names[case] for case in table.attrs[formats.UNRANKED] if case in names]
    table = table.drop(columns=idle).dropna(axis="columns", how="all")
    table.attrs[formats.UNRANKED] = unranked
    if "case" in table and len(names) > 1:
        table["case"] = table["case"].map(names)
    elif "case" in table:
        del table["case"]
        if unranked:
            del table.attrs[formats.LEAST]
    table.attrs[formats.DIGITS][measure_of(runs)] = DIGITS["error"]
    return table.rename(columns={"error": measure_of(runs)})


def _caption(problem: str, runs: pd.DataFrame, table: pd.DataFrame) -> str:
    measure, sizes = measure_of(runs), runs["n"].dropna().unique()
    size = f" (n = {sizes[0]:,.0f})" if len(sizes) == 1 else ""
    seeds = on_common_seeds(runs).groupby("case")["seed"].nunique()
    median = ""
    if seeds.max() > 1:
        median = (
            f", as the median of {seeds.max()} seeds"
            if seeds.nunique() == 1
            else ", as the median over seeds"
        )
    if budgeted(runs).all():
        sentences = [f"Results on {problem}{size}: the cost of a fixed budget{median}."]
    else:
        goal = f"the cost until the {NAMES.get(measure, measure)} is below {_tolerance_text(runs)}"
        sentences = [f"Results on {problem}{size}: {goal}{median}.", "The least is in bold."]
        if budgeted(runs).any():
            sentences.append("With tol=0, it is the cost of the whole budget.")
    if np.isinf(table["evals"]).any():
        sentences.append(f"A dash means that {'half the runs or more' if median else 'the run'} failed.")
    if (table["time (s)"] < NOISY_TIME).any():
        sentences.append(f"Times below {NOISY_TIME} s are noisy.")
    if {"Jacobians", "cuts"} & set(table):
        sentences.append("Evals counts calls of F alone, and the other counts are those of the whole run.")
    alone = table.columns[-1] == measure
    sentences.append(
        f"The {measure} {'is that' if alone else 'and the later columns are those'} of the best point."
    )
    return " ".join(sentences)


def _tolerance_text(runs: pd.DataFrame) -> str:
    (tol, rtol), *others = runs[["tol", "rtol"]].drop_duplicates().to_numpy()
    if others:
        return "its tolerance"
    relative = f"a relative tolerance of {power_text(rtol)}"
    return " or ".join(text for text, given in ((power_text(tol), tol), (relative, rtol)) if given)


def _float(table: pd.DataFrame, caption: str, label: str) -> str:
    return to_latex(table.rename(columns={"variant": "algorithm"}), caption, label)


def _figure(plate: Plate, inches: float, prefix: str) -> str:
    caption = escape_latex(f"{plate.caption} {plate.detail}".strip())
    return (
        "\\begin{figure}[!htbp]\\centering\n"
        f"\\vibenchfigure{{{25.4 * inches:.0f}mm}}{{{plate.name}}}\n"
        f"\\caption{{{caption}}}\\label{{fig:{prefix}-{_key(plate.name)}}}\n"
        "\\end{figure}\n"
    )
