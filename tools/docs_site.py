"""MkDocs hooks that make a site of pages written for GitHub."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_FENCE = re.compile(r"^( *```\w+) (.*)$", re.MULTILINE)
_LINK = re.compile(r"\[([^\]]*)\]\((\.\./[^)#\s]+)[^)]*\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the page of each module that the navigation names. On GitHub such pages would show nothing."""
    for match in re.finditer(r"reference/python/([\w.]+)\.md", str(config.nav)):
        files.append(File.generated(config, match[0], content=f"# {match[1]}\n\n::: {match[1]}\n"))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Rewrite what only GitHub and the tests understand."""

    def source_as_text(link: re.Match[str]) -> str:
        """The site holds no source files. A link to a missing one stays, for strict mode to refuse."""
        path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.file.src_uri), link[2]))
        if path.startswith("docs/") or not (Path(config.docs_dir).parent / path).exists():
            return link[0]
        return link[1] if link[1] == f"`{path}`" else f"{link[1]} (`{path}`)"

    return _LINK.sub(source_as_text, _FENCE.sub(_titled, markdown))


def _titled(fence: re.Match[str]) -> str:
    """Show a code block's file name, and drop its other marks."""
    named = re.search(r"file=(\S+)", fence[2])
    return f'{fence[1]} title="{named[1]}"' if named else fence[1]
