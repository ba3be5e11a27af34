"""Between a model's linear predictor eta, the central rate m and the death probability q."""

import numpy as np

from service.actuarial.mortality.predictor import Link
from service.actuarial.types import Floats


def m_of(link: Link, eta: Floats) -> Floats:
    return np.asarray(np.logaddexp(0, eta) if link == "logit" else np.exp(eta))


def q_of(link: Link, eta: Floats) -> Floats:
    m = m_of(link, eta)
    return np.asarray(np.minimum(m, 1) if link == "log_q" else -np.expm1(-m))


def eta_of_m(link: Link, m: Floats) -> Floats:
    return np.asarray(np.log(np.expm1(m) if link == "logit" else m))


def eta_of_q(link: Link, q: Floats) -> Floats:
    return eta_of_m(link, q if link == "log_q" else -np.log1p(-q))
