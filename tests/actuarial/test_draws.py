import numpy as np
import pytest
from scipy.stats import kstest

from service.actuarial.draws import Draws, Stream


def test_numpy_still_gives_the_streams_that_stored_results_were_drawn_from():
    draws = Draws(seed=1, block=2)
    assert draws.normals(Stream.PERIOD, 2, 1)[1, 0, :2] == pytest.approx(
        [-0.7434387119181045, -0.7960146527351043], rel=1e-14
    )
    assert draws.generator(Stream.DEATHS).random() == 0.16640179597648952
    assert draws.generator(Stream.PARAMETERS).standard_gamma(3.5) == 3.8365791266840006


def test_a_longer_horizon_extends_the_same_paths():
    for draws in (Draws(1, 0), Draws(1, 0, antithetic=True)):
        assert (draws.normals(Stream.PERIOD, 9, 2)[:4] == draws.normals(Stream.PERIOD, 4, 2)).all()


def test_seeds_blocks_and_risks_have_their_own_streams():
    streams = [Draws(s, b).normals(risk, 8, 1).ravel() for s in (0, 1) for b in (0, 1) for risk in list(Stream)[:2]]
    assert abs(np.corrcoef(streams) - np.eye(8)).max() < 4 / np.sqrt(8 * 1024)


def test_normals_are_box_and_muller_s_transform_of_the_raw_bits():
    draws = Draws(3, 0)
    bits = draws.generator(Stream.PERIOD).bit_generator.random_raw((200, 512))
    radius = np.sqrt(-2 * np.log(((bits >> 32) + 0.5) / 2**32))
    angle = 2 * np.pi * (((bits & (2**32 - 1)) + 0.5) / 2**32 - 0.5)
    normals = draws.normals(Stream.PERIOD, 200, 1)[:, 0]
    assert abs(normals - np.hstack([radius * np.cos(angle), radius * np.sin(angle)])).max() < 1e-10
    assert kstest(normals.ravel(), "norm").pvalue > 0.001


def test_antithetic_paths_come_in_mirrored_pairs():
    normals = Draws(3, 0, antithetic=True).normals(Stream.PERIOD, 50, 2)
    assert (normals[..., ::2] == -normals[..., 1::2]).all()
    assert kstest(normals[..., ::2].ravel(), "norm").pvalue > 0.001
