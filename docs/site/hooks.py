"""MkDocs hooks: the README is the home page, and equations become MathML, which needs no script."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

_EQUATION = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)  # the form that GitHub renders


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = Path(config.config_file_path).with_name("README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _EQUATION.sub(lambda block: f'<div class="equation">{_mathml(block[1])}</div>', markdown)


def _mathml(latex: str) -> str:
    mathml = convert(latex, display="block")
    if unknown := re.search(r"\\[A-Za-z]+", mathml):
        raise PluginError(f"latex2mathml does not know {unknown[0]}, in: {latex}")
    return mathml
