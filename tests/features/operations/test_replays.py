def portfolio(service, amount):
    policies = [{"policy_id": "1", "sex": "male", "age": 70, "amount": amount}]
    return service.create("/v1/portfolios", {"name": "replayed", "policies": policies})["id"]


def test_a_replay_has_the_same_bits_after_its_names_have_moved_on(service):
    first = portfolio(service, 100)
    job = service.finish("/v1/valuations", {"basis": "demo", "portfolio": "replayed", "simulation": {"paths": 200}})
    portfolio(service, 999)
    again = service.finish(f"/v1/jobs/{job['id']}/replay", None)
    assert again["id"] != job["id"] and again["result"] == job["result"]
    service.create(f"/v1/portfolios/{first}/erase", None)
    refused = service.post(f"/v1/jobs/{job['id']}/replay")
    assert refused.status_code == 409 and "erased" in refused.json()["detail"]


def test_a_replayed_calibration_does_not_take_the_name_back(service):
    request = {"name": "replayed", "dataset": "demo", "sex": "male", "ages": [60, 89]}
    old, new = (service.finish("/v1/calibrations", request | {"years": [first, 2007]}) for first in (1980, 1990))
    again = service.run_job(f"/v1/jobs/{old['id']}/replay", None)
    assert again["parameters"] == old["result"]["parameters"]
    assert service.read("/v1/models/replayed")["id"] == new["result"]["model"]
