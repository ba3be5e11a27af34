def test_erasure_leaves_totals_and_no_trace_of_anyone(service):
    person = {"policy_id": "Erasmus-4711", "sex": "male", "birth_date": "1957-03-14"}
    older = service.create("/v1/portfolios", {"name": "to erase", "policies": [{"sex": "male", "age": 70}]})
    portfolio = service.create("/v1/portfolios", {"name": "to erase", "policies": [person]})
    request = {"basis": "demo", "portfolio": "to erase", "valuation_date": "2026-01-01", "policy_values": True}
    done = service.finish("/v1/valuations", request)
    unfinished = service.create("/v1/valuations", request | {"simulation": {"paths": 3_000_000}})

    def traces():
        stored = b"".join(file.read_bytes() for file in service.folder.iterdir())
        return sum(stored.count(person["policy_id"].encode(encoding)) for encoding in ("utf-8", "utf-32-le"))

    assert traces()
    assert service.delete("/v1/portfolios/to erase").status_code == 409
    erasure = service.create("/v1/portfolios/to erase/erase", None)
    assert (erasure["id"], sorted(erasure["jobs"])) == (portfolio["id"], sorted([done["id"], unfinished["id"]]))
    assert older["id"] in erasure["warnings"][0]
    assert not traces()
    assert service.get(f"/v1/portfolios/{portfolio['id']}").status_code == 404
    assert service.get(f"/v1/jobs/{done['id']}/tables/policies").status_code == 404
    assert service.read(f"/v1/jobs/{done['id']}/result") == done["result"]
    assert service.read(f"/v1/jobs/{unfinished['id']}")["status"] == "cancelled"


def test_a_deleted_firm_quote_leaves_neither_its_reference_nor_its_birth_date(service):
    policy, reference = {"sex": "female", "birth_date": "1949-11-23"}, "Mrs Vanishing"

    def firm():
        return service.create("/v1/quotes", {"basis": "demo", "policy": policy, "firm": {"reference": reference}})

    def traces():
        stored = b"".join(file.read_bytes() for file in service.folder.iterdir())
        return [text for text in (reference, policy["birth_date"]) if text.encode() in stored]

    first, second = firm(), firm()
    service.delete(f"/v1/quotes/{first['id']}")
    third = firm()
    assert len(traces()) == 2
    for remaining in (second, third):
        assert service.delete(f"/v1/quotes/{remaining['id']}").status_code == 204
    assert traces() == []
