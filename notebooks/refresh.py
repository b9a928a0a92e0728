"""Run notebooks, and store their outputs small and free of local paths. `make notebooks` runs this.

With no arguments it runs them all. The explorer is stored as a picture, which needs chromium.
"""

import base64
import io
import os
import re
import shutil
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).resolve().parent
# A warning begins with the path of a file, and ends with a line of that file.
WARNING = re.compile(r"(?ms)^\S[^\n]*:\d+: (\w+Warning: .*?\n)  \S[^\n]*\n")


def shrunk(png: bytes) -> bytes:
    """The picture in 256 colours, which takes a third of the room."""
    picture, file = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(file, "png", optimize=True)
    return file.getvalue()


def photograph(html: str) -> bytes:
    """The explorer as a notebook shows it."""
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        sys.exit("The picture of the explorer needs chromium on PATH.")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium,
            args=["--disable-background-networking", "--disable-component-update"],
        )
        page = browser.new_page(offline=True, viewport={"width": 1180, "height": 1250})
        page.set_content(html)
        page.frame_locator("iframe").locator("body.ready").wait_for()
        page.wait_for_timeout(2000)
        return page.locator("iframe").screenshot()


def tidy(output: nbformat.NotebookNode) -> None:
    if output.output_type == "stream":
        output.text = WARNING.sub(r"\1", output.text)
        return
    data = output.data
    if "<iframe" in data.get("text/html", ""):
        png = shrunk(photograph(data.pop("text/html")))
        (HERE.parent / "docs" / "explorer.png").write_bytes(png)
    elif "image/png" in data:
        png = shrunk(base64.b64decode(data["image/png"]))
    else:
        return
    data["image/png"] = base64.b64encode(png).decode()


def refresh(file: Path) -> None:
    notebook = nbformat.read(file, as_version=4)
    client = NotebookClient(
        notebook, record_timing=False, coalesce_streams=True, resources={"metadata": {"path": HERE}}
    )
    client.execute(env=os.environ | {"TQDM_DISABLE": "1"})
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            tidy(output)
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, file)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(HERE.glob("*.ipynb")):
        refresh(Path(name))
