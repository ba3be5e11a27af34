"""The forms against the OpenAPI document: every field can be reached, and a request survives being typed."""

import re
from html.parser import HTMLParser

import pytest

from service.console.forms import Form, Shape
from service.console.forms.values import write
from service.console.operations import Operation
from service.console.visit import Refusal
from service.jobs.kinds import KINDS

# The routes whose forms are not at /console/new/ROUTE. A model is imported as a file, and keys are tested apart.
ELSEWHERE = {
    "/v1/quotes": "/console/quote",
    "/v1/schedules": "/console/schedules/new",
    "/v1/models": "",
    "/v1/keys": "",
}


@pytest.fixture(scope="module")
def document(service):
    return service.read("/openapi.json")


def posts(document):
    return {
        path: methods["post"] for path, methods in document["paths"].items() if "post" in methods and "{" not in path
    }


def shape_of(document, path):
    return Operation("POST", path, document["paths"][path]["post"], document["components"]["schemas"]).shape()


def leaves(schema, components, path="", within=()):
    """The path of each single value that a schema allows, with `*` for a row. It shares no code with the console."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        return leaves(components[name], components, path, (*within, name)) if name not in within else set()
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return {leaf for member in members for leaf in leaves(member, components, path, within)}
    if "properties" in schema:
        fields = {key: each for key, each in schema["properties"].items() if "const" not in each}
        return {leaf for key, each in fields.items() for leaf in leaves(each, components, f"{path}.{key}", within)}
    inner = schema.get("items") or schema.get("additionalProperties") or schema.get("prefixItems", [None])[0]
    if inner and ("items" not in schema or not ("enum" in inner or inner.get("type") in ("number", "integer"))):
        keys = {f"{path[1:]}.*#key"} if "additionalProperties" in schema else set()
        return keys | leaves(inner, components, f"{path}.*", within)
    return set() if schema.get("type") == "null" else {path[1:]}


class Drawn(HTMLParser):
    """A form's boxes, and the changes that its buttons and its menus of types offer."""

    def __init__(self, html):
        super().__init__()
        self.boxes, self.additions, self.switches, self.menu = set(), set(), set(), None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag in ("input", "select") and "#" not in given.get("name", "#").removesuffix("#key"):
            self.boxes.add(re.sub(r"(?<=\.)\d+\b", "*", given["name"]))
            self.menu = given["name"] if "data-changes" in given else None
        elif tag == "option" and self.menu and given["value"]:
            self.switches.add((self.menu, given["value"]))
        elif tag == "button" and given.get("name") == "#change":
            name, _, value = given["value"].partition("=")
            if (name.endswith("#on") and value) or (name.endswith("#rows") and value == "0"):
                self.additions.add((name, value))
            elif name.endswith("#as") and value != "0":
                self.switches.add((name, value))

    def handle_endtag(self, tag):
        self.menu = None if tag == "select" else self.menu


def reach(service, address):
    """Every box that pressing the form's buttons brings up. A part is left only once all within it has been seen."""
    typed, tried, boxes = {}, set(), set()
    while True:
        response = service.post(address, data=typed | {"#change": ""})
        assert response.status_code == 200, response.text
        drawn = Drawn(response.text)
        boxes |= drawn.boxes
        untried = sorted(drawn.switches - tried)
        parts = {name: re.sub(r"#as$|\.type$", "", name) for name, _ in untried}
        innermost = {
            name: value
            for name, value in untried
            if not any(other != name and other.startswith(f"{parts[name]}.") for other in parts)
        }
        if not (changes := dict(drawn.additions - tried) or innermost):
            return boxes
        typed |= changes
        tried |= changes.items()


def test_every_kind_of_job_and_every_field_can_be_reached(service, document):
    offered, kinds, forms = service.get("/console/new").text, set(), 0
    for path, operation in posts(document).items():
        route = path.removeprefix("/v1/")
        for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
            is_upload = media_type != "application/json"
            address = f"/console/upload/{route}" if is_upload else ELSEWHERE.get(path, f"/console/new/{route}")
            if not address or route == "previews":
                continue
            assert is_upload or path in ELSEWHERE or f'href="{address}"' in offered
            wanted = leaves(body["schema"], document["components"]["schemas"]) - {"file.*"}
            wanted |= {each["name"] for each in operation["parameters"] if each["in"] == "query"} - {"wait"}
            assert wanted - reach(service, address) == set(), address
            kinds.add(operation["operationId"].removeprefix("submit_"))
            forms += 1
    served = document["components"]["schemas"]["Job"]["discriminator"]["mapping"]
    assert kinds >= served.keys() >= KINDS.keys()
    assert forms >= 24


def within(shape, seen):
    yield shape
    if shape.kind == "group" and (shape.component, shape.subject) not in seen:
        seen.add((shape.component, shape.subject))
        inner = shape.fields.values()
    elif shape.kind in ("typed", "either"):
        inner = shape.variants.values()
    else:
        inner = [shape.item] * (shape.kind in ("rows", "entries"))
    for each in inner:
        yield from within(each, seen)


def test_no_reference_to_a_stored_item_has_to_be_typed(document):
    shapes = [
        each for path in posts(document) if path != "/v1/models" for each in within(shape_of(document, path), set())
    ]
    references = [each for each in shapes if each.schema.get("maxLength") == 120]
    assert len(references) > 50
    assert {each.key for each in references if each.kind != "reference"} == set()


def test_each_example_in_the_document_survives_being_typed(document):
    tried = 0
    for path in posts(document).keys() - {"/v1/models"}:
        shape = shape_of(document, path)
        for example in shape.schema.get("examples", ()):
            again = Form.holding(shape, example).request()
            assert write(shape, "", again) == write(shape, "", example), path
            assert holds(example, again), path
            assert all(key in again or value == shape.fields[key].default for key, value in example.items()), path
            tried += 1
    assert tried >= 15


def holds(whole, part):
    """Whether `part` is `whole` with some defaults left out."""
    if isinstance(part, dict):
        return all(holds(whole.get(key, value if key == "type" else None), value) for key, value in part.items())
    if isinstance(part, list):
        return len(part) == len(whole) and all(map(holds, whole, part))
    return whole == part


def typed_as(schema, text):
    shape = Shape("", {"type": "object", "properties": {"box": schema}}, {}, required=True)
    return Form(shape, {"box": text}).request()["box"]


NUMBER, NUMBERS = {"type": "number"}, {"type": "array", "items": {"type": "number"}}


@pytest.mark.parametrize(
    ("schema", "text", "value"),
    [
        (NUMBER, "250 000", 250_000),
        (NUMBER, "3,5%", 0.035),
        (NUMBER | {"maximum": 10}, "1,125", 1.125),
        ({"type": "integer"}, "10,000", 10_000),
        (NUMBERS, "0,5; 99,5 %", [0.5, 0.995]),
        (NUMBERS, "1, 2.5 3", [1, 2.5, 3]),
        (NUMBERS, "1,2,5", [1, 2, 5]),
        (NUMBERS, "0,995", [0.995]),
        (NUMBERS, "None", []),
    ],
)
def test_numbers_are_read_as_people_write_them(schema, text, value):
    assert typed_as(schema, text) == value


@pytest.mark.parametrize(
    ("schema", "text"),
    [(NUMBER, "12,000"), (NUMBERS, "1,5"), (NUMBERS, "1,000,000"), (NUMBERS, "0,5,0,9"), ({"type": "integer"}, "2.5")],
)
def test_a_number_that_could_be_read_two_ways_is_asked_about(schema, text):
    with pytest.raises(Refusal):
        typed_as(schema, text)


@pytest.mark.parametrize("value", [1.125, 999.999, -12.345, 1e-7, 1e22, 0.1 + 0.2, 123456.789])
def test_a_filled_in_number_is_read_back_to_the_bit(value):
    shape = Shape("", {"type": "object", "properties": {"one": NUMBER, "many": NUMBERS}}, {}, required=True)
    assert Form.holding(shape, {"one": value, "many": [value]}).request() == {"one": value, "many": [value]}


def test_a_fault_deep_in_a_list_finds_its_box_after_a_row_was_removed(service):
    typed = {"name": "never", "mortality.model": "demo", "interest.rate": "3%", "mortality.spouse#on": "1"}
    typed |= {"mortality.spouse.models#rows": "4,7", "mortality.spouse.models.4.model": "demo"}
    typed |= {"mortality.spouse.models.4.weight": "0.5", "mortality.spouse.models.7.model": "demo"}
    response = service.post("/console/new/bases", data=typed | {"mortality.spouse.models.7.weight": "50"})
    assert response.status_code == 422
    assert re.findall(r'name="([^"]+)"[^>]* aria-invalid', response.text) == ["mortality.spouse.models.7.weight"]


def test_a_run_is_repeated_without_what_the_service_filled_in(service):
    book = service.create("/v1/portfolios", {"policies": [{"sex": "male", "age": 65, "amount": 100}]})["id"]
    request = {"portfolio": book, "basis": "demo", "solvency": {"regime": "eu_2016"}, "simulation": {"paths": 100}}
    job = service.finish("/v1/valuations", request)
    html = service.get("/console/new/valuations", params={"like": job["id"]}).text
    boxes = dict(re.findall(r'<input[^>]* name="([^"]+)"[^>]* value="([^"]*)"', html))
    assert (job["request"]["solvency"]["cost_of_capital"], boxes["solvency.cost_of_capital"]) == (0.06, "")
    assert boxes["simulation.seed"] == str(job["request"]["simulation"]["seed"])
    assert boxes["valuation_date"] == job["request"]["valuation_date"]


def test_what_was_typed_for_another_type_is_not_dropped_in_silence(service):
    typed = {"dataset": "demo", "model.type": "cbd", "model.components": "3"}
    response = service.post("/console/new/calibrations", data=typed)
    assert (response.status_code, "no longer has a box" in response.text) == (422, True)


@pytest.mark.parametrize("text", ["\0", "1e999", "9" * 400, "%", "\u2028", "1-2-3"])
def test_no_text_in_any_box_breaks_a_form(service, text):
    for path in ("/console/quote", "/console/new/bases", "/console/new/valuations", "/console/look-up/annuity-factors"):
        html = service.get(path).text
        names = re.findall(r'<(?:input|select)[^>]* name="([^"]+)"', html) + re.findall(r'value="([^"=]+#\w+)=', html)
        typed = dict.fromkeys(names, text)
        assert service.post(path, data=typed).status_code in (404, 422), path
        assert service.get(path, params=typed).status_code in (200, 422), path


def filled(service, address):
    """What a form would send if nothing in it were touched."""
    html = service.get(address).text
    boxes = re.findall(r'<input type="(?:text|hidden|date)"[^>]* name="([^"]+)"[^>]* value="([^"]*)"', html)
    menus = re.findall(r'<select[^>]* name="([^"]+)"(?:(?!</select>).)*?value="([^"]*)" selected', html, re.DOTALL)
    return dict(boxes + menus)


def test_a_schedule_is_changed_a_figure_published_and_a_portfolio_erased(service):
    policies = [{"sex": "male", "age": 65, "amount": 100}]
    book = service.create("/v1/portfolios", {"name": "to erase", "policies": policies})["id"]
    valuation = {"portfolio": "to erase", "basis": "demo", "stresses": [{"name": "down", "rate_shift": -0.01}]}
    before = service.create("/v1/schedules", {"cron": "7 3 2 * *", "valuation": valuation})
    address = f"/console/schedules/{before['id']}"
    typed = filled(service, f"{address}/change") | {"time_zone": "Europe/Paris"}
    assert service.post(f"{address}/change", data=typed).status_code == 303
    after = service.read(f"/v1/schedules/{before['id']}")
    assert (after["time_zone"], after["cron"], after["valuation"]) == ("Europe/Paris", "7 3 2 * *", before["valuation"])

    job = service.finish(f"/v1/schedules/{before['id']}/runs", {})["id"]
    for typed, published in (({"published#rows": "0", "published.0": "present_value"}, ["present_value"]), ({}, [])):
        assert service.post(f"/console/jobs/{job}/publication", data=typed).status_code == 303
        assert service.read(f"/v1/jobs/{job}/publication")["published"] == published

    assert service.post(f"{address}/delete").status_code == 303
    assert service.post(f"/console/stored/portfolios/{book}/delete").status_code == 409
    assert service.post(f"/console/stored/portfolios/{book}/erase").status_code == 200
    assert service.get(f"/v1/portfolios/{book}").status_code == 404
    assert service.get(f"/console/jobs/{job}").status_code == 200


def test_a_basis_with_inflation_and_segments_is_stored_again_unchanged(service):
    where = {"scheme": ["A", "B"], "amount": {"from": 20_000}}
    basis = {
        "name": "Through its form",
        "mortality": {"table": "pri-2012", "risk_model": "demo", "spouse": {"table": "pri-2012-survivor"}},
        "interest": {"rate": 0.04},
        "inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}},
        "spouses": {"married": {"male": 0.8, "female": 0.7}, "age_difference": 2},
        "segments": [{"name": "large", "where": where, "mortality": {"model": "demo", "multiplier": 0.9}}],
    }
    first = service.create("/v1/bases", basis)
    typed = filled(service, f"/console/new/bases?like={first['id']}")
    assert service.post("/console/new/bases", data=typed).status_code == 303
    second = service.read("/v1/bases/Through its form")
    assert (second["version"], second["sha256"]) == (2, first["sha256"])


def test_a_refused_valuation_names_the_policies_at_fault(service):
    policies = [{"policy_id": "Young one", "sex": "male", "age": 30, "amount": 100}]
    typed = {"portfolio": service.create("/v1/portfolios", {"policies": policies})["id"], "basis#as": "1"}
    typed |= {"basis.mortality.table": "pri-2012", "basis.interest.rate": "4%"}
    response = service.post("/console/new/valuations", data=typed)
    assert (response.status_code, "<b>Policy Young one:</b>" in response.text) == (422, True)
