from pathlib import Path

from tests.support.surface import surface


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned = set(Path(__file__).with_name("public-surface.txt").read_text("utf-8").splitlines())
    found = set(surface(tmp_path))
    assert not pinned - found, "users' programs rely on these"
    assert not found - pinned, "if these are meant to be public for good, pin them"
