"""The manual's links lead somewhere, and a file that the docs or the code name exists."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
FOLDERS = [path.parent for path in ROOT.glob("*/__init__.py")]
FOLDERS += [ROOT / name for name in ("benchmarks", "docs", "examples", "tests")]
FILES = {*ROOT.glob("*.*"), *(path for folder in FOLDERS for path in folder.rglob("*.*"))}
FILES = {path for path in FILES if "__pycache__" not in path.parts}

# A path may begin at any folder, as triggers/base.py does.
PARTS = [path.relative_to(ROOT).parts for path in FILES]
ENDINGS = {"/".join(parts[k:]) for parts in PARTS for k in range(len(parts))}
FOLDER_NAMES = {name for parts in PARTS for name in parts[:-1]}
NAMED = re.compile(r"(?<![\w/.-])((?:[\w-]+/)*[\w-]+\.(?:py|md|js|toml|png))\b(?:#([\w-]+))?")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def words_of(path):
    """All of a file; but of a test, whose data are made up, only what it says in comments."""
    text = path.read_text("utf-8")
    if path.suffix != ".py" or ROOT / "tests" not in path.parents:
        return text
    return "\n".join(
        [*re.findall(r"(?:^| )# .*", text, re.M), ast.get_docstring(ast.parse(text)) or ""]
    )


def test_every_link_and_anchor_resolves():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((.*?)\)", prose(page))]
    broken = []
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if "://" not in link and (not target.exists() or anchor and anchor not in anchors(target)):
            broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert len(links) > 100
    assert broken == []


def test_every_file_that_is_named_exists():
    """A bare name such as mine.py may be a user's, but no user has a page or one of our folders."""
    missing = []
    for path in FILES:
        if path.suffix not in (".py", ".md", ".toml", ".js", ".ipynb"):
            continue
        for name, anchor in NAMED.findall(words_of(path)):
            ours = name.endswith(".md") or name.split("/")[0] in FOLDER_NAMES
            if ours and name not in ENDINGS:
                missing.append(f"{path.relative_to(ROOT)}: {name}")
            elif anchor and name.startswith("docs/") and anchor not in anchors(ROOT / name):
                missing.append(f"{path.relative_to(ROOT)}: {name}#{anchor}")
    assert sorted(missing) == []
