"""The paper's claims, for the terminal and for pages."""

from typing import Any

import pandas as pd

from wptmec.output.text import aligned, count


def paper_heading(manifest: dict[str, Any]) -> str:
    return f"{count(manifest['runs'], 'run')} a point, seed {manifest['seed']}, solver {manifest['solver']}"


def claims_text(claims: pd.DataFrame) -> str:
    blocks = []
    for (number, claim), rows in claims.groupby(["number", "claim"]):
        findings = [["   ", *row] for row in rows[["preset", "verdict", "evidence"]].itertuples(index=False)]
        blocks.append(f"{number:>2}.  {claim}\n{aligned(findings, left=range(4))}")
    tally = pd.crosstab(claims["preset"], claims["verdict"])
    totals = [
        [str(preset), ", ".join(f"{word}: {number}" for word, number in row.items() if number)]
        for preset, row in tally.iterrows()
    ]
    return "\n".join([*blocks, "", aligned(totals, left=range(2))])
