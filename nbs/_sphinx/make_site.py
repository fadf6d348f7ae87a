"""Build the site: python nbs/_sphinx/make_site.py OUT.

Sphinx reads a scratch copy of the README and the notebooks, laid out as in the repository so that
their links hold, with the reference and the tables of contents added. Any warning, such as that of
a broken link, fails the build, and leaves an earlier site as it was.
"""

import argparse
import shutil
import sys
from pathlib import Path

from pages import copy_pages
from reference import write_reference
from sphinx.cmd.build import build_main

from prepivot.core.files import staging_folder

HERE = Path(__file__).resolve().parent
MARK = "searchindex.js"  # every site has one


def make_site(repository: Path, out: Path) -> int:
    """Write the site into `out`, and return Sphinx's exit status."""
    with staging_folder(out.parent) as scratch:
        source, built = scratch / "source", scratch / "site"
        copy_pages(repository, source, write_reference(repository, source))
        options = ["--quiet", "--fail-on-warning", f"--conf-dir={HERE}"]
        status = build_main(
            [*options, f"--doctree-dir={scratch / 'trees'}", str(source), str(built)]
        )
        if status == 0:
            shutil.rmtree(out, ignore_errors=True)
            built.rename(out)
    return status


def main() -> int:
    parser = argparse.ArgumentParser(description="Build the site from the notebooks.")
    parser.add_argument("out", type=Path, help="the folder of the site; an earlier one is replaced")
    out = parser.parse_args().out
    if out.exists() and not (out / MARK).exists() and (out.is_file() or any(out.iterdir())):
        parser.error(f"{out} holds something other than a site. Name a new or empty folder.")
    status = make_site(HERE.parents[1], out.resolve())
    print("The site was not built: see above." if status else f"Open {out / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
