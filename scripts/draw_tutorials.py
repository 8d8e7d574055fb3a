"""Draw the tutorials' pictures, by running each page's own code where the pictures are kept."""

import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def main() -> None:
    pictures = DOCS / "img" / "tutorials"
    pictures.mkdir(exist_ok=True)
    for page in sorted(DOCS.glob("tutorial-*.md")):
        blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
        subprocess.run([sys.executable, "-c", "".join(blocks)], cwd=pictures, check=True)


if __name__ == "__main__":
    main()
