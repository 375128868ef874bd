"""No text that is put on a page can become markup."""

import pytest
from matplotlib.figure import Figure

from stoch_cbf_ros.report.page import Page

from support.disks import room_for

MARKUP = '"</script><marquee>'
WAYS_IN = {
    "heading": lambda page: page.heading(MARKUP),
    "paragraph": lambda page: page.paragraph(MARKUP),
    "verdict": lambda page: page.verdict(MARKUP, good=True),
    "table": lambda page: page.table([MARKUP], [[MARKUP]]),
    "figure": lambda page: page.figure(Figure(figsize=(0.1, 0.1)), MARKUP),
    "animation": lambda page: page.animation([MARKUP], {"name": MARKUP}),
}


@pytest.mark.parametrize("way", WAYS_IN)
def test_text_stays_text(tmp_path, way):
    page = Page(title=MARKUP)
    WAYS_IN[way](page)
    page.write(tmp_path / "page.html")

    html = (tmp_path / "page.html").read_text("utf-8")
    assert "<marquee>" not in html
    assert html.count("&lt;marquee&gt;") > 2  # the title gives two


def test_a_page_that_does_not_fit_leaves_the_earlier_one_whole(tmp_path):
    path = tmp_path / "page.html"
    path.write_text("earlier")
    with pytest.raises(OSError, match=r"cannot write .*page\.html"), room_for(100):
        Page("title").write(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"
