"""The page of the paper's study."""

from pathlib import Path

from wptmec.output.report import paper_tables
from wptmec.output.report.paper_files import METHOD, PaperFindings
from wptmec.output.report.templates import fill, image
from wptmec.studies import paper
from wptmec.studies.folder import read_manifest


def paper_page(folder: Path) -> str:
    manifest, findings = read_manifest(folder / paper.MANIFEST), PaperFindings.of(paper.read_study(folder))
    return fill(
        "paper.html",
        title="The paper's figures and claims",
        heading=paper_tables.paper_heading(manifest),
        remarks=findings.remarks,
        cautions=findings.cautions(),
        presets=paper.PRESETS,
        keys=paper.AXES,
        charts={chart: image(findings.figure(chart)) for chart in paper.CHARTS},
        claims=[rows.to_dict("records") for _, rows in findings.claims.groupby("number")],
        method=METHOD,
    )
