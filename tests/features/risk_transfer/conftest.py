"""A model whose answers are known: CBD for both sexes, with correlated random walks and data to 2025."""

import pytest

from tests.support.known_model import DAY, document


@pytest.fixture(scope="session")
def known(service):
    return {"model": service.create("/v1/models", document())["id"]}


@pytest.fixture(scope="session")
def request_of(known):
    def build(mortality=None, interest=None, **fields):
        basis = {"mortality": mortality or known, "interest": interest or {"rate": 0.03}}
        return {"basis": basis, "valuation_date": DAY} | fields

    return build


@pytest.fixture(scope="session")
def refused(service):
    """The field and the reason with which a request is refused before it is queued."""

    def post(route, body):
        response = service.post(route, json=body)
        assert response.status_code == 422, response.text
        return response.json()["errors"][0]["field"], response.json()["detail"]

    return post
