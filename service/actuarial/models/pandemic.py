"""What the years of COVID-19 do to a model's prices."""

PANDEMIC_YEARS = (2020, 2021, 2022)
