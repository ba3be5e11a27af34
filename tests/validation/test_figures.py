import pytest

from tests.support.figures import call, sources

SOURCES = {source.__name__.rpartition(".")[2]: source for source in sources() if hasattr(source, "figures")}


@pytest.mark.parametrize("name", SOURCES)
def test_our_figures_agree_with_the_source(name, request):
    figures = call(SOURCES[name].figures, request.getfixturevalue)
    assert any(figure.tolerance is not None for figure in figures)
    assert [figure for figure in figures if not figure.holds] == []
