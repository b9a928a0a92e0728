"""Peak memory and time of large studies: python -m benchmarks.memory [STUDY ...]

Each runs as the whole command, report included, in a process of its own. Linux only.
"""

import dataclasses
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import pandas as pd

import geocoloc as gcl


def measure(label, *arguments):
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    print(
        f"{label:52}{time.perf_counter() - start:7.1f} s {usage.ru_maxrss * 1024 / 1e9:6.2f} GB",
        flush=True,
    )


def command(label, study, out, *flags):
    measure(label, "-m", "geocoloc", "run", study, "--out", out, "--quiet", *flags)


def make_studies(folder):
    gcl.synthetic.province(0).save(folder / "province")
    gcl.synthetic.province(0, releases=15_000, chemicals=150, cases=50_000).save(folder / "country")
    # The same covered points, and one more source that multiplies the bounding box.
    province = gcl.synthetic.province(0)
    outpost = province.releases[:1].set_geometry(province.releases[:1].translate(1.2e6, 1.2e6))
    releases = gpd.GeoDataFrame(pd.concat([province.releases, outpost], ignore_index=True))
    study = dataclasses.replace(province, releases=releases).save(folder / "outpost")
    study.write_text(study.read_text().replace('crs = "EPSG:32612"', ""))


def main(studies):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak starts from its parent's.
        subprocess.run([sys.executable, "-m", "benchmarks.memory", "--make", folder], check=True)
        out = folder / "out"
        command("province, to warm the caches", folder / "province/study.toml", out)
        command("province", folder / "province/study.toml", out)
        command("province, --no-maps", folder / "province/study.toml", out, "--no-maps")
        command(
            "province and a source 1,700 km away, --no-maps",
            folder / "outpost/study.toml",
            out,
            "--no-maps",
        )
        command("country", folder / "country/study.toml", out)
        for study in studies:
            command(study, study, out)
            command("  --no-maps", study, out, "--no-maps")
            run = (
                "import sys, geocoloc; geocoloc.run_study(sys.argv[1], changes={'simulations': "
                "9999}, progress=False)"
            )
            measure("  run_study with 9,999 simulations", "-W", "ignore", "-c", run, study)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--make"]:
        make_studies(Path(sys.argv[2]))
    else:
        main(sys.argv[1:])
