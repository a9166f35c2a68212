import pytest

from scheduler.broker.dots import Dots


@pytest.mark.parametrize(
    ("filters", "delivered", "restored"),
    [
        (["us/gw2.site/request/+"], "us/gw2/site/request/list", "us/gw2.site/request/list"),
        (["+/v1.0.ü/#"], "a/v1/0/ü/b/c", "a/v1.0.ü/b/c"),
        (["v1.0/#"], "v1/0", "v1.0"),
        (["a.b/+"], "a.b/c", "a.b/c"),
        (["a.b/+", "a/b/+"], "a/b/c", "a/b/c"),
        (["a.b/+"], "a/x/c", "a/x/c"),
    ],
)
def test_dots_come_back_only_where_no_filter_explains_the_topic(filters, delivered, restored):
    dots = Dots()
    dots.expect(filters)
    assert dots.restore(delivered.encode()).decode() == restored
