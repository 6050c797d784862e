"""Small input files, and the other ways in which people save them."""

import re

import numpy as np
import pytest
import xarray as xr

import rgt

LATITUDES = np.array([33.0, 33.5, 34.25, 35.0])
LONGITUDES = np.array([-119.0, -118.0, -117.5])
DEPTHS_IN_KM = np.array([0.0, 2.0, 10.0, 25.0])


def linear_vs(latitude, longitude, depth_in_m):
    """In m/s. Linear interpolation between any nodes returns it exactly."""
    return 3000 + 100 * (latitude - 33) + 60 * (longitude + 119) + 0.02 * depth_in_m


def linear_rows():
    """Latitude, longitude, depth in km, Vp and Vs in km/s."""
    latitude, longitude, depth = (
        axis.ravel() for axis in np.meshgrid(LATITUDES, LONGITUDES, DEPTHS_IN_KM, indexing="ij")
    )
    vs = linear_vs(latitude, longitude, 1e3 * depth) / 1e3
    return np.column_stack([latitude, longitude, depth, 1.75 * vs, vs])


def linear_dataset(latitudes=LATITUDES, longitudes=LONGITUDES, depths_in_km=DEPTHS_IN_KM):
    vs = linear_vs(latitudes[:, None], longitudes, 1e3 * depths_in_km[:, None, None]) / 1e3
    axes = ("depth", "latitude", "longitude")
    return xr.Dataset(
        {"vp": (axes, 1.75 * vs, {"units": "km.s-1"}), "vs": (axes, vs, {"units": "km.s-1"})},
        {"depth": ("depth", depths_in_km, {"units": "km"}), "latitude": latitudes, "longitude": longitudes},
    )


def assert_is_linear(model):
    points = np.random.default_rng(0).uniform([33, -119, 0], [35, -117.5, 25e3], (50, 3)).T
    np.testing.assert_allclose(model.sample(*points).vs, linear_vs(*points), rtol=1e-6)


def as_table(header, rows, delimiter=","):
    lines = [delimiter.join(f"{value:.10g}" for value in row) for row in rows]
    return "\n".join([header, *lines] if header else lines) + "\n"


def saved(folder, content, name="input"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def refusal(function, *arguments, **options):
    """The one line with which a call is refused."""
    with pytest.raises(rgt.InputError) as caught:
        function(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def _decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last line end": lambda text: text.rstrip(),
    "upper case": str.upper,
}
FREE_FORM = ANY_TEXT | {
    "tabs": lambda text: re.sub(r" +", "\t", text),
    "title in Windows-1252": lambda text: f"Modèle révisé, version 2\n{text}".encode("cp1252"),
    "Fortran exponents": lambda text: re.sub(r"(?<![\w.:])(\d+\.\d+)(?=\s)", r"\1D+00", text),
    "decimal commas": _decimal_commas,
    "typeset minus": lambda text: re.sub(r"(?<=\s)-(?=\d)", "−", text),
}
BLANK_SEPARATED = FREE_FORM | {
    "semicolons": lambda text: re.sub(r"(?<=\S) +(?=\S)", ";", _decimal_commas(text)),
    "commas": lambda text: re.sub(r"(?<=\S) +(?=\S)", ", ", text),
}
COMMA_SEPARATED = ANY_TEXT | {
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: _decimal_commas(text.replace(",", ";")),
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{_decimal_commas(cell[0])}"', text),
    "title": lambda text: f"Table 1: latitude and depth, as of 2016,,\n,,\n{text}",
    "header in a comment": lambda text: f"# {text}",
    "empty last column": lambda text: text.replace("\n", ",\n"),
    "joined files": lambda text: text + text.partition("\n")[0],
    "code fence": lambda text: f"```\n{text}```\n",
}


def each_way(ways):
    return pytest.mark.parametrize("resave", ways.values(), ids=ways.keys())
