import pytest
from files.support import LONG, SHEET, WIDE


@pytest.fixture(params=[WIDE, LONG, SHEET], ids=["wide", "long", "sheet"])
def text(request):
    """One problem, in each layout."""
    return request.param
