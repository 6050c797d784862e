from pathlib import PurePosixPath, PureWindowsPath

from hypothesis import example, given, strategies as st

from rgt.export.names import event_names, safe_name


@given(st.text())
@example("..")
@example("../../etc")
@example("C:\\data")
@example('a"\r\nSet-Cookie: b')
def test_any_text_becomes_one_plain_name(text):
    name = safe_name(text)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert name[0] not in ".-" and name.isascii() and name.isprintable() and '"' not in name


def test_events_keep_their_names_when_these_differ():
    assert event_names(["ci9818433", "C200209030708A"]) == ["ci9818433", "C200209030708A"]


@given(st.lists(st.text("aA/?1-", max_size=3), max_size=12))
def test_no_two_events_share_a_name(names):
    assert len({name.lower() for name in event_names(names)}) == len(names)
