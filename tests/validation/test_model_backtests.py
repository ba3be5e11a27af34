from tests.validation.model_backtests import COUNTRIES, DEFAULT, NEW, backtest, pooled


def test_the_wandering_drift_beats_the_default_and_covers_what_happened(service, reference_data):
    """On every eighth origin, to be quick. docs/validation.md has more."""
    jobs = [
        backtest(service, reference_data, country, (NEW, DEFAULT), horizons=[10, 20], origin_step=8)
        for country in COUNTRIES
    ]
    scores = [score for job in jobs for score in job["result"]["scores"]]
    for horizon in (10, 20):
        new, default = (pooled(scores, "annuity_rmse", candidate=name, horizon=horizon) for name in (NEW, DEFAULT))
        assert new <= 0.75 * default
        assert pooled(scores, "annuity_coverage", candidate=NEW, horizon=horizon) >= 0.9
