from rgt.cli.options import station_codes


def test_stations_may_be_listed_or_repeated():
    assert station_codes(["CI.SRN, CI.OLI", "CI.CHN"]) == ["CI.SRN", "CI.OLI", "CI.CHN"]
    assert station_codes([]) is None
