import numpy as np
import pytest
from obspy import UTCDateTime

import rgt
from tests.support.input_files import COMMA_SEPARATED, each_way, refusal, saved

CSV = """\
Event ID,Time,Longitude,Latitude,Depth,Mag,Strike,Dip,Rake,Likelihood
007,2002-09-03T07:08:51.8,-117.78,33.92,9.47,4.0,0,90,0,70%
=1+1,2005-01-06T14:35:27,-117.44,34.125,4.15,6.0,0,45,90,71%
"""
TENSOR = "lat,lon,depth_km,mrr,mtt,mpp,mrt,mrp,mtp"


def assert_is_the_catalogue(sources):
    first, second = sources
    assert (first.name, second.name) == ("007", "=1+1")
    assert (first.latitude, first.longitude, first.depth_in_m) == pytest.approx((33.92, -117.78, 9470))
    assert first.origin_time == UTCDateTime(2002, 9, 3, 7, 8, 51.8)
    np.testing.assert_allclose(first.tensor / 10**15.1, [0, 0, 0, 0, 0, -1], atol=1e-12)
    np.testing.assert_allclose(second.tensor / 10**18.1, [1, 0, -1, 0, 0, 0], atol=1e-12)


@each_way(COMMA_SEPARATED | {"blanks": lambda text: text.replace(",", "  ")})
def test_catalogue_however_saved(tmp_path, resave):
    assert_is_the_catalogue(rgt.read_sources(saved(tmp_path, resave(CSV))))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time", "2002/09/03,07:08:51.8"),
        ("year,month,day,hour,minute,second", "2002,9,3,7,8,51.8"),
        ("date,hour,minute,second", "2002-09-03,7,8,51.8"),
        ("yyyy,mon,dd,hours,minutes,seconds", "2002,9,3,7,8,51.8"),
        ("yyyy/mm/dd,hh:mm:ss", "2002/09/03,07:08:51.8"),
        ("year,month,day,time", "2002,9,3,07:08:51.8"),
        ("year,month,day,time", "2002,9,3,2002-09-03T07:08:51.8"),
        ("Origin time (UTC)", "03.09.2002 07:08:51.8"),
    ],
)
def test_time_in_one_or_several_columns(tmp_path, header, cells):
    content = f"{header},lat,lon,depth,mw,strike,dip,rake\n{cells},34,-118,9,4,0,90,0\n"
    assert rgt.read_sources(saved(tmp_path, content))[0].origin_time == UTCDateTime(2002, 9, 3, 7, 8, 51.8)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (TENSOR.replace(",m", ",m_"), "1e18,0,-1e18,0,0,0"),
        (TENSOR, "1e25,0,-1e25,0,0,0"),
        (TENSOR + ",mw", "1e18,0,-1e18,0,0,0,5.9"),
        (TENSOR + ",iexp", "1,0,-1,0,0,0,25"),
        (TENSOR.replace("mrr", "Mrr (1e17 N·m)"), "10,0,-10,0,0,0"),
        ("lat,lon,depth_km,strike,dip,rake,M0_dyne_cm", "0,45,90,1e25"),
    ],
)
def test_moment_units_from_header_magnitude_or_size(tmp_path, header, cells):
    (source,) = rgt.read_sources(saved(tmp_path, f"{header}\n34,-118,9,{cells}\n"))
    np.testing.assert_allclose(source.tensor, [1e18, 0, -1e18, 0, 0, 0], atol=1e3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{TENSOR}\n34,-118,9,1e20,0,-1e20,0,0,0\n", "could be N·m or dyne·cm"),
        (CSV.replace("9.47", "947"), "could be km or m"),
        (CSV.replace("6.0,", "442,"), "magnitude is 442"),
        (CSV.replace(",45,", ",,"), "line 3: dip is empty"),
        (CSV.replace("Rake", "Slope"), "no rake"),
        (CSV.replace("2002-09-03T", "03/09/2002 "), "day or its month"),
        (CSV.replace("Time", "Time (JST)"), "local time"),
        (f"year,month,day,hr,mn,sec,{TENSOR}\n2002,9,3,7,8,52,34,-118,9,1e25,0,0,0,0,0\n", "no minute"),
        (f"year,jday,hour,minute,{TENSOR}\n2002,246,7,8,34,-118,9,1e25,0,0,0,0,0\n", "no month"),
        (CSV.partition("\n")[2], "header"),
    ],
)
def test_unclear_or_faulty_catalogue_is_refused(tmp_path, content, cause):
    assert cause in refusal(rgt.read_sources, saved(tmp_path, content))


def test_date_without_a_time_of_day_gives_a_warning(tmp_path):
    content = f"date,origin,{TENSOR}\n2002-09-03,07:08:52,34,-118,9,1e25,0,0,0,0,0\n"
    with pytest.warns(rgt.RgtWarning, match="no time or hour"):
        assert rgt.read_sources(saved(tmp_path, content))[0].origin_time == UTCDateTime(2002, 9, 3)
