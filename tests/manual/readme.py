"""The README, its example, and what it says that the example prints."""

import re
from pathlib import Path

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", README, re.S)[1]
PRINTED = re.search(r"```text\n(.*?)```", README, re.S)[1]
