import numpy as np
from attractor_tools import inputs, measles_in_logs, media_in_logs, shipped
from numpy.testing import assert_allclose

from sweep._flow.flow import flow_of


def test_the_flow_and_its_derivative_match_scipy():
    measles = shipped("seir_seasonal")
    parameters, start = inputs(measles, beta1=0.2)
    end, monodromy = flow_of(measles._system)(parameters, start, 1.0)
    start = start[:, 0]
    assert_allclose(end[:, 0], measles_in_logs(1800, 0.2, start, 1)[:, 1], rtol=1e-10)
    for j, nudge in enumerate(1e-5 * np.diag(start)):
        up, down = (measles_in_logs(1800, 0.2, start + x, 1)[:, 1] for x in (nudge, -nudge))
        assert_allclose(monodromy[0, :, j], (up - down) / (2 * nudge[j]), rtol=1e-5)


def test_the_flow_is_exact_in_a_trough_and_fails_cell_by_cell():
    media = shipped("sir_media")
    parameters, start = inputs(media, b=1, beta1=2e-4, beta=[0.014, np.nan, 0.014], beta2=3)
    end = flow_of(media._system).end(parameters, start, np.array([600, 600, -1]))
    S, log_I = media_in_logs(0.014, 3, (200, 10), 600).y[:, -1]
    assert log_I < -90
    assert_allclose(end[:2, 0], [S, np.exp(log_I)], rtol=1e-8)
    assert np.isnan(end[:, 1:]).all()


def test_the_derivative_at_a_start_without_infection():
    sis = shipped("sis")
    end, monodromy = flow_of(sis._system)(*inputs(sis, I_init=0), 10.0)
    assert_allclose(end[:, 0], [1, 0])
    assert_allclose(monodromy[0], [[1, 1 - np.exp(7)], [0, np.exp(7)]], rtol=1e-10)
