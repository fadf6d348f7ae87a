"""What Windows does to files, simulated on any system."""

import os
from pathlib import Path

# Put before a program, this denies writing within a folder, as an access control list does: the
# permission bits still allow it. There `tempfile` would retry almost for ever, so it ends the run.
DENYING = """
import os, sys, tempfile
tempfile._O_TMPFILE_WORKS = False
def deny(event, arguments):
    is_write = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if (is_write or event.startswith("tempfile.")) and str(arguments[0]).startswith({folder!r}):
        if event.startswith("tempfile."):
            print("tempfile would hang", file=sys.stderr, flush=True)
            os._exit(3)
        raise PermissionError(13, "Access is denied")
sys.addaudithook(deny)
"""


def open_in_excel(path, monkeypatch):
    """The file can be read, but not replaced, renamed or removed."""

    def guarded(action):
        def act(*paths, **options):
            if path in map(Path, paths):
                raise PermissionError(13, "The process cannot access the file")
            return action(*paths, **options)

        return act

    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
