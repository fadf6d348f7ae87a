"""Finds a browser for the tests of the site. Run as a program, it fails if there is none."""

import os
import shutil
import sys

NAMES = ("chromium", "chromium-browser", "google-chrome")
MISSING = "The site's tests need Chromium or Chrome: install one, or set CHROMIUM to its program."


def find_browser():
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else NAMES
    return next(filter(None, map(shutil.which, names)), None)


if __name__ == "__main__":
    sys.exit(None if find_browser() else MISSING)
