"""MkDocs hooks that add the site's pages which have no file in docs/.

They are the README, the changelog, the guide for contributors, the Python reference and the flags.
"""

import argparse
import html
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import fstshap
from fstshap.cli.help import EXAMPLES
from fstshap.cli.main import command_parsers

ROOT = Path(__file__).resolve().parents[1]
FROM_THE_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
FIRST_NAMES = ("load_model", "load_background", "Explainer", "Explanation", "Pipeline", "Diagnosis")
# The other members of these classes are what the engines call.
MEMBERS = {
    "Baseline": [],
    "DisjointDNF": [],
    "MarkovChain": ["fit", "fit_table", "save"],
    "Model": ["scored"],
    "Sum": [],
    "WeightedAutomaton": ["save", "to_fst"],
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages, and the sample files that any page links to."""
    pages = {"python.md": python_page(), "commands.md": commands_page()}
    for name, page in FROM_THE_ROOT.items():
        pages[page] = (ROOT / name).read_text("utf-8")
        pages[page] = pages[page].replace("](docs/", "](")
        pages[page] = re.sub(r"\]\((CONTRIBUTING|CHANGELOG)", r"](../\1", pages[page])
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    texts = "".join(page.content_string for page in files.documentation_pages())
    for name in set(re.findall(r"\]\((?:\.\./)+(data/[^)]+)\)", texts)):
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Lead the links to files beside docs/ to their places in the site."""
    for name, place in {**FROM_THE_ROOT, "data/": "data/"}.items():
        markdown = re.sub(rf"\]\(\.\./((?:\.\./)*){name}", rf"](\1{place}", markdown)
    return markdown


def python_page() -> str:
    """Return the directives that have mkdocstrings describe each public name."""
    lines = ["# Python", "", "These are the names in `fstshap`, and its two public modules.", ""]
    for name in dict.fromkeys([*FIRST_NAMES, *fstshap.__all__]):
        if name != "FstShapError":
            lines.append(f"::: fstshap.{name}")
        if name in MEMBERS:
            lines.append(f"    options: {{members: {MEMBERS[name]}}}")
    errors = [name for name in vars(fstshap.errors) if name.endswith("Error")]
    lines += [
        "::: fstshap.errors",
        f"    options: {{members: {errors}, show_root_full_path: true}}",
    ]
    lines += ["::: fstshap.machines", "    options: {show_root_full_path: true}"]
    # This function has its module's name, and mkdocstrings sees only the module.
    lines += ["::: fstshap.machines.patterns.patterns", "    options: {heading_level: 3}"]
    return "\n".join(lines)


def commands_page() -> str:
    """Return each command's examples and flags, as its parser has them."""
    lines = ["# Command line", ""]
    for parser in command_parsers().values():
        usage = parser.format_usage().removeprefix("usage: ").strip()
        lines += [f"## {parser.prog}", "", f"`{usage}`", "", str(parser.description), ""]
        lines += ["```sh", *EXAMPLES[parser.prog], "```", ""]
        for group in parser._action_groups:  # noqa: SLF001 - argparse has no public list
            actions = group._group_actions  # noqa: SLF001
            if rows := [_row(action) for action in actions if action.default != argparse.SUPPRESS]:
                title = str(group.title)
                lines += [f"| {title[0].upper()}{title[1:]} | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _row(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    names = [f"{flag} {value}".strip() for flag in action.option_strings] or [value]
    # Entities keep Markdown from reading the help's own punctuation.
    meaning = re.sub(r"[|*_\[\\]", lambda m: f"&#{ord(m[0])};", html.escape(action.help or ""))
    if action.choices:
        meaning += f"{'<br>' if meaning else ''}one of `{'`, `'.join(map(str, action.choices))}`"
    return f"| `{'`<br>`'.join(names)}` | {meaning} |"
