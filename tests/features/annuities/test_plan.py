import pytest

from service.actuarial.scenarios.simulation import Simulation
from service.features.annuities.valuations.plan import blocks_of, blocks_per_part


def simulation(paths):
    return Simulation(paths, 0, frozenset({"mortality"}))


@pytest.mark.parametrize("paths", [2, 1025, 100_000, 5_000_000])
@pytest.mark.parametrize("work", [2e3, 3e4, 1e6])
def test_the_parts_hold_every_block_once(paths, work):
    run = simulation(paths)
    size = blocks_per_part(run, work)
    parts = [blocks_of(run, size, part) for part in range(-(-run.blocks // size))]
    assert [block for part in parts for block in part] == list(range(run.blocks))
    assert len(parts) <= 2000


def test_a_large_job_takes_longer_parts_and_still_has_enough_for_a_hundred_workers():
    small, large = (blocks_per_part(simulation(paths), 3e4) for paths in (100_000, 5_000_000))
    assert 2 * small < large <= simulation(5_000_000).blocks / 200
