import numpy as np

from service.actuarial.draws import Draws, Stream


def test_numpy_still_gives_the_streams_that_stored_results_were_drawn_from():
    draws = Draws(seed=1, block=2)
    assert draws.normals(Stream.PERIOD, 2, 1)[1, 0, :2].tolist() == [1.2483716470596515, -1.0584272887597816]
    assert draws.generator(Stream.DEATHS).random() == 0.16640179597648952
    assert draws.generator(Stream.PARAMETERS).standard_gamma(3.5) == 3.8365791266840006


def test_a_longer_horizon_extends_the_same_paths():
    for draws in (Draws(1, 0), Draws(1, 0, antithetic=True)):
        assert (draws.normals(Stream.PERIOD, 9, 2)[:4] == draws.normals(Stream.PERIOD, 4, 2)).all()


def test_seeds_blocks_and_risks_have_their_own_streams():
    streams = [Draws(s, b).normals(risk, 8, 1).ravel() for s in (0, 1) for b in (0, 1) for risk in list(Stream)[:2]]
    assert abs(np.corrcoef(streams) - np.eye(8)).max() < 4 / np.sqrt(8 * 1024)
