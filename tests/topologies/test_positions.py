"""No part of a position is dropped, however it is written."""

import csv
import io

import numpy as np
import pytest

from backhaul_topologies import parse_sites
from backhaul_userinput import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::backhaul.InputWarning")
WORDS = {"N": "North", "S": "South", "E": "East", "W": "West"}


def degrees(text, unit=None):
    return np.array([point for _, point in parse_sites(text, unit).nodes(data="degrees")])


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("{Axis} Degrees|{Axis} Minutes|{Axis} Seconds|{Axis} Direction", "{d}|{m}|{s}|{H}"),
        ("{Axis} Hemisphere|{Axis} (sec)|{Axis} (min)|{Axis} (deg)", "{Word}|{s}|{m}|{d}"),
        ("{ax}_d|{ax}_m|{ax}_s|{ax}_dir", "{d}|{m}|{s}|{h}"),
        ("{Ax}Deg|{Ax}Min|{Ax}Sec", "{sign}{d}|{m}|{s}"),
        ("deg {ax}|min {ax}|{pair}", "{d}|{minutes}|{H}"),
        ("{ax}|min|sec|dir", "{d}°|{m}'|{s}\"|{H}"),
        ("{ax}|{ax}_min|{ax}_sec", "{sign}{d:.2E}|{m:.2E}|{s:.2E}"),
        ("{ax}|", "{decimal}|{H}"),
        ("GPS{Axis}|GPS{Axis}Ref", "{d} deg {m}' {s}\"|{Word}"),
        ("{ax}|{pair}", "{decimal}|{H}"),
        ("{ax}", "{H} {d}° {m}' {s}\""),
        ("{ax}", "{d}º{m}’{s}”{H}"),
        ("{ax} (DMS)", "{d} {m} {s} {H}"),
        ("{ax}", "{sign}{d}:{m}:{s}"),
        ("{ax}", "{d}-{m}-{s}{H}"),
        ("{ax}", "{sign}{d}d{m}m{s}s"),
        ("{ax}", "{H}{d} {minutes}"),
        ("{Axis} (decimal degrees)", "{decimal} {Word}"),
        ("{ax} (deg, {Negative} negative)", "{sign}{decimal}"),
    ],
)
def test_random_places_in_each_spelling(names, cells):
    rng = np.random.default_rng(len(names + cells))
    axes = [("Latitude", "N/S", "South"), ("Longitude", "E/W", "West")]
    header = [names.format(Axis=a, Ax=a[:3], ax=a[:3].lower(), pair=pair, Negative=word) for a, pair, word in axes]
    rows, truth = [["name", *"|".join(header).split("|"), "note"]], []
    for site in range(12):
        row, place = [f"s{site}"], []
        for sides in ("NS", "EW"):
            d, m, s, side = rng.integers(80) * (site > 2), rng.integers(60), rng.integers(600) / 10, rng.integers(2)
            decimal, letter = d + m / 60 + s / 3600, sides[side]
            words = {"H": letter, "h": letter.lower(), "Word": WORDS[letter], "sign": "-" * side}
            row += cells.format(d=d, m=m, s=s, minutes=m + s / 60, decimal=decimal, **words).split("|")
            place.append(-decimal if side else decimal)
        rows.append(row)
        truth.append(place[::-1])
    csv.writer(file := io.StringIO(), lineterminator="\n").writerows(rows)
    assert degrees(file.getvalue()) == pytest.approx(np.array(truth), abs=1e-12)


@pytest.mark.parametrize(
    "header",
    [
        "lat (S),lon (W)",
        "lat_S,lon_W",
        "Latitude South,Longitude West",
        "lat (deg S),lon (deg W)",
        "lat [degrees_south],lon [degrees_west]",
        "Lat °S,Lon °W",
        "lat (° South),lon (°W WGS84)",
    ],
)
def test_a_hemisphere_in_the_header(header):
    assert degrees(f"{header}\n33.5,70.25\n").tolist() == [[-70.25, -33.5]]
    assert degrees(f"{header}\n-33.5,-70.25\n").tolist() == [[-70.25, -33.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n75 W,40 N\n", "a longitude cannot be N; are latitude and longitude swapped"),
        ("lat,lon,lon_dir\n40,75 E,W\n", "cannot be E and W"),
        ("lat,lon,lon_dir\n40,7,O\n", "hemisphere is 'O'"),
        ("lat,lon,lon_dir\n40,7,W\n41,7,\n", "line 3: the longitude's hemisphere is ''"),
        ("lat,lon\n40°75',7\n", "up to 60 minutes"),
        ("lat,lon\n40.5°30',7\n", "not whole degrees"),
        ("lat,lat_min,lon\n40,1,7\n41,1,7\n40.5,30,7\n", "line 4: .* not whole degrees"),
        ("lat,lat_min,lon\n40°5',30,7\n", "minutes twice"),
        ("lat (dd.mmss),lon (dd.mmss)\n40.5958,7.1000\n", "said to be in 'dd.mmss'"),
        ("lat,lon (°W)\n51,0.5\n51,-0.5\n", "both signs"),
        ("zone,easting,northing\n32T,720000,5300000\n33T,280000,5300000\n", "UTM zones 32 and 33"),
        ("name,geometry\na,POINT (7 40)\n", "WKT"),
        ("$GPGGA,1,4807.038,N,01131.000,E\n", "NMEA"),
    ],
)
def test_an_unclear_position_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_sites(text)


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("lat,lon,direction\n40,75,W\n41,75,E\n", None, "not used: the column 'direction'"),
        ("lat,lon,quadrant\n40,75,NW\n", None, "not used: the column 'quadrant'"),
        ("lat,lon,lat_deg,lat_min\n40.5,7,40,30\n", None, "not used: the column 'lat_deg', the column 'lat_min'"),
        ("lat,,lon\n40,30,75\n", None, "not used: the column 2"),
        ("x,y,elevation\n0,0,420 m\n", None, "not used: the column 'elevation'"),
        ("101,0,0\n102,500,300\n", "m", "taken as x, y, z"),
        ("7,48.15,11.55\n9,48.25,11.65\n", "degrees", "taken as lat, lon, z"),
        ("# lon/lat\n11.5,48.1\n", "degrees", "taken as lat, lon;"),
    ],
)
def test_what_may_belong_to_a_position_is_named(text, unit, cause):
    with pytest.warns(InputWarning, match=cause):
        parse_sites(text, unit)


@pytest.mark.parametrize("columns", ["z,antenna_height\n0,0,420,12", "height (m AGL),z\n0,0,12,420"])
def test_the_height_is_chosen_by_its_name(columns):
    with pytest.warns(InputWarning, match="not used: the column 'z'"):
        assert parse_sites(f"x,y,{columns}\n").nodes[0]["height"] == 12


def test_swiss_metres():
    assert parse_sites("x;y\n2'683'000.5;1 247 000\n").nodes[0]["position"] == (2683000.5, 1247000)
