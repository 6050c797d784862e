"""The table and figure of docs/accuracy.md."""

import re
from pathlib import Path

import numpy as np

from rgt.plots.style import new_figure, render

# check: (label, limit on the worst, limit on the median)
CHECKS = {
    "elastic": ("Seismograms, elastic", 0.04, 0.02),
    "attenuation": ("With attenuation, Qs down to 30", 0.04, None),
    "force": ("Force sources", 0.04, None),
    "borehole": ("Borehole stations", 0.04, None),
    "resampled": ("Resampled to another dt", 0.04, None),
    "shallow": ("Source within 1 km of the surface", 0.05, None),
    "interface": ("Source half a cell from an interface", 0.05, None),
    "low band": ("0.1 to 0.2 of the maximum frequency", 0.04, None),
    "gradient": ("Source gradient", 0.05, None),
    "Hessian": ("Source Hessian", 0.04, None),
    "all depths": ("Hessian at all depths, against the layered solver", 0.04, None),
    "thin layer": ("The same in layers of one or two cells", 0.1, None),
    "static offset": ("Static offset and drift", 0.05, None),
    "long path": ("Path of 40 wavelengths", 0.05, None),
    "LOH.1": ("SCEC LOH.1", 0.04, None),
    "LOH.3": ("SCEC LOH.3", 0.04, None),
    "SW4 basin": ("A 3-D basin, against SW4", 0.01, None),
}
CRUST_CHECKS = {
    "seismogram": ("Seismograms of a tensor", 0.01, None),
    "force": ("Seismograms of a force", 0.01, None),
    "gradient": ("Source gradient", 0.01, None),
    "Hessian": ("Source Hessian", 0.01, None),
    "static offset": ("Static offset", 0.01, None),
}
RELIEF_CHECKS = {
    "hill": ("A hill, against SW4", 0.02, None),
    "hill-inside": ("The source inside it, against SW4", 0.04, None),
    "tilted": ("A plane tilted by 25°: seismograms", 0.015, None),
    "tilted gradient": ("Their gradient", 0.03, None),
    "tilted Hessian": ("Their Hessian", 0.06, None),
    "short": ("Ripples, a valley and knolls, against a finer mesh", 0.03, None),
    "verify": ("Real ground, by `rgt check --verify`", 0.01, None),
}
SPHERE_CHECKS = {
    "P time": ("P time against TauP", 0.003, None),
    "S time": ("S time against TauP", 0.003, None),
    "sphere to 1,500 km": ("Waveforms at 500, 1,000 and 1,500 km", 0.05, None),
    "sphere to 3,000 km": ("Waveforms at 2,000 and 3,000 km", 0.05, None),
}


def by_check(results, checks=CHECKS):
    groups = {check: np.array([each.misfit for each in results if each.check == check]) for check in checks}
    return {check: misfits for check, misfits in groups.items() if len(misfits)}


def failures(results, checks=CHECKS):
    return [
        checks[check][0]
        for check, misfits in by_check(results, checks).items()
        if not (misfits.max() <= checks[check][1] and np.median(misfits) <= (checks[check][2] or np.inf))
    ]


def table(results, checks=CHECKS, digits=1):
    lines = ["| Case | Comparisons | Median | Worst | Limit |", "|---|--:|--:|--:|--:|"]
    for check, misfits in by_check(results, checks).items():
        label, worst, median = checks[check]
        limit = f"{100 * worst:g} %" + (f" (median {100 * median:g} %)" if median else "")
        lines.append(
            f"| {label} | {len(misfits)} | "
            f"{100 * np.median(misfits):.{digits}f} % | {100 * misfits.max():.{digits}f} % | {limit} |"
        )
    return "\n".join(lines)


def markdown(heading, lines):
    """A table with text in its first column and figures in the others."""
    rule = ["---", *["--:"] * (len(heading) - 1)]
    text = "\n".join("| " + " | ".join(map(str, cells)) + " |" for cells in (heading, rule, *lines))
    return text.replace("nan%", "").replace("%", " %")


def plot(results, path):
    groups, figure = by_check(results), new_figure(8, 5)
    axes, random = figure.subplots(), np.random.default_rng(0)
    for row, (check, misfits) in enumerate(groups.items()):
        axes.plot(
            100 * misfits, row + random.uniform(-0.25, 0.25, len(misfits)), ".", color="tab:blue", alpha=0.5
        )
        axes.plot([100 * CHECKS[check][1]] * 2, [row - 0.4, row + 0.4], color="tab:red")
    axes.set_yticks(range(len(groups)), [CHECKS[check][0] for check in groups])
    axes.set(xscale="log", xlabel="Misfit (%); red: the limit", ylim=(len(groups) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}")
    path.write_bytes(render(figure, path))


def replace_block(page, name, text):
    """Put text between the page's two <!-- name --> marks."""
    mark = f"<!-- {name} -->"
    content, count = re.subn(
        f"{mark}.*{mark}", lambda _: f"{mark}\n{text}\n{mark}", Path(page).read_text(), flags=re.S
    )
    if count != 1:
        raise ValueError(f"{page} needs two {mark} marks")
    Path(page).write_text(content)
