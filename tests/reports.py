import json
import re
import shutil

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


def reported(results, folder):
    """Writes the report, checks that it is fit to read, and gives what `results.json` holds."""
    page = results.save(folder).read_text("utf-8")
    assert "<figure" in page
    assert not re.search(r"\b(nan|inf|None)\b", re.sub('src="[^"]*"', "", page))
    return json.loads((folder / "results.json").read_text())
