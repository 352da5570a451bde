"""A MkDocs hook for links that lead out of docs/, to files that the site does not hold.

Such a link works in the repository. On the site it becomes its text and the file's path.
"""

import re
from typing import Any

_OUTWARD = re.compile(r"(?<!!)\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The page with each outward link as plain text."""
    return _OUTWARD.sub(_as_text, markdown)


def _as_text(link: re.Match[str]) -> str:
    text, path = link.groups()
    return f"`{path}`" if path.endswith(text.strip("`")) else f"{text} (`{path}`)"
