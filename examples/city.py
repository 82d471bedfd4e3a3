"""Which link of city.toml should be upgraded first? Give each in turn 10 Gbit/s, and see what more is carried.

python examples/city.py runs/city-upgrades
"""

import sys
import tomllib
from pathlib import Path

import backhaul

CITY = Path(__file__).with_name("city.toml")
TODAY = tomllib.loads(CITY.read_text("utf-8"))


def gains(links, **options):
    """The carried rate that upgrading each link adds, in bit/s/Hz: a row for each link, and a column for each seed."""
    upgrades = [[{"link": link, "rate": "10Gbit"}] for link in links]
    fixed = {f"links.{key}": value for key, value in TODAY["links"].items()}  # in place of the file's own grid
    rows = backhaul.sweep(CITY, overrides=fixed, vary={"links.override": [[], *upgrades]}, **options)
    names = dict(zip(rows["links.override"].unique(), ["none", *map(" to ".join, links)], strict=True))
    carried = rows.assign(link=rows["links.override"].map(names)).pivot(
        index="link", columns="seed", values="carried_rate"
    )
    return carried.drop("none") - carried.loc["none"]


if __name__ == "__main__":
    out = sys.argv[1] if sys.argv[1:] else None
    by_seed = gains(TODAY["topology"]["edges"], out=out, progress=True)
    print(by_seed.agg(["mean", "min", "max"], axis=1).sort_values("mean", ascending=False).round(1))
