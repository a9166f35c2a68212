"""The project's pages, for the tests that run what they show."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    found = re.findall(rf"^( *)```{language}\n(.*?)^ *```", (ROOT / page).read_text(), re.S | re.M)
    return [re.sub(rf"(?m)^{indent}", "", text) for indent, text in found]
