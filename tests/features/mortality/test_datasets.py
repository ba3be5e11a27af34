import pandas as pd
import pytest

from tests.readers.files import EXAMPLES

# Files, then their sexes, last age and years.
PUBLISHED = {
    "hmd/BEL/*": (2, 109, [1841, 2018]),
    "hmd/CAN/[DE]*1x1*": (2, 109, [1921, 2021]),
    "hmd/CAN/*5x1*": (2, 109, [1921, 2021]),
    "hmd/CAN/Mx*": (2, 109, [1921, 2021]),
    "hmd/CAN/?ltper*": (2, 109, [1921, 2021]),
    "hmd/EST/*": (2, 109, [1959, 2019]),
    "hmd/FRATNP/*": (2, 109, [1816, 2021]),
    "hmd/USA/*": (2, 109, [1933, 2021]),
    "peers/ew_male.csv": (1, 100, [1961, 2011]),
    "peers/france.csv": (2, 110, [1950, 2006]),
    "life_tables/PerLife*": (2, 119, [1900, 2017]),
    "life_tables/national*": (2, 100, [1981, 2019]),
}


def test_the_summary_reconciles_with_the_file(service):
    stored = service.upload("/v1/datasets", EXAMPLES / "experience.csv", sex="female")
    women = pd.read_csv(EXAMPLES / "experience.csv").query("sex == 'female'")
    (population,) = stored["populations"]
    assert (population["cells"], population["deaths"]) == (len(women), women["deaths"].sum())
    assert service.read(f"/v1/datasets/{stored['id']}") == stored


def test_the_sample_carries_its_credit(service):
    sample = service.create("/v1/datasets/samples/canada", None)
    assert [one["years"] for one in sample["populations"]] == [[1963, 2007], [1950, 2007]]
    assert (sample["ages"], sample["grouped_ages"]) == ([0, 89], True)
    assert "Human Mortality Database" in sample["credit"]


@pytest.mark.parametrize("files", PUBLISHED)
def test_published_files_load_as_they_are(service, reference_data, files):
    stored = service.upload("/v1/datasets", sorted((reference_data / "data").glob(files)))
    assert (len(stored["sexes"]), stored["ages"][1], stored["years"]) == PUBLISHED[files]
