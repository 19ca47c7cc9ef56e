"""Rewrite the settings tables in docs/*.md from their declarations.

A table stands between the lines `<!-- settings: dotted.path.ToClass -->` and `<!-- end -->`.
Run it as `scripts/in-env python scripts/update_docs.py`.
"""

from __future__ import annotations

import pkgutil
import re
from pathlib import Path

from fault_detection_ros.settings import settings_table

_TABLE = re.compile(r"^(<!-- settings: (\S+) -->\n)(?:(?!<!--).*\n)*(<!-- end -->)?", re.MULTILINE)


def with_current_tables(page: str) -> str:
    """Return the text of a page with every settings table written anew."""

    def rewrite(match: re.Match[str]) -> str:
        start, name, end = match.groups()
        if end is None:
            raise ValueError(f"the table of {name} has no <!-- end --> line")
        return f"{start}{settings_table(pkgutil.resolve_name(name))}\n{end}"

    return _TABLE.sub(rewrite, page)


def main() -> None:
    """Update the pages that are out of date, and name them."""
    for path in sorted((Path(__file__).resolve().parents[1] / "docs").glob("*.md")):
        page = path.read_text(encoding="utf-8")
        if (current := with_current_tables(page)) != page:
            path.write_text(current, encoding="utf-8")
            print(f"updated docs/{path.name}")


if __name__ == "__main__":
    main()
