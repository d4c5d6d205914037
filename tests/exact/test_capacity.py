import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import capbound
from benchmarks import features
from benchmarks.laws import KNOWN, UNLIKE, Case, uniform_capacity
from capbound.core.scipy_law import ScipyLaw
from capbound.exact import panels
from capbound.exact.panels import PanelQuadrature

from_law = capbound.Channel.from_law
AT_10_DB = 0.9129179  # of awgn_peak, from its certificate


def assert_holds(found, truth, precision=1e-7, tol=1e-4):
    assert found.converged
    assert found.lower - precision <= truth <= found.upper + precision
    assert found.upper - found.lower <= tol


@pytest.mark.parametrize("name", KNOWN)
def test_known_laws(name):
    assert_holds(capbound.capacity(KNOWN[name].channel()), KNOWN[name].capacity, 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["log-normal gain", "gamma, with a pole", "triangular"])
def test_against_differences_of_the_cdf(name):
    assert_holds(capbound.capacity(UNLIKE[name].channel()), UNLIKE[name].by_cells(301, 3000), 5e-5)


@pytest.mark.parametrize("seed", range(3))
def test_uniform_noise_of_any_width(seed):
    ratio = np.random.default_rng(seed).uniform(0.2, 6)
    case = Case(lambda x: stats.uniform(x, 1), 0, ratio)
    assert_holds(capbound.capacity(case.channel()), uniform_capacity(ratio))


@pytest.mark.parametrize(
    ("mean", "low", "high"),
    [
        (lambda x: 2 * x / (x + 1e-12), 0, 1),
        (lambda x: 2 * np.exp(-(((x - 1550.37) / 0.001) ** 2) / 2), 1530, 1565),
        (lambda x: np.sin(7 * x), -3, 3),
        (lambda x: 1e6 + 1e9 * x, -1e-9, 1e-9),
        (lambda x: np.clip(x, -1, 1), -1e4, 1e3),
    ],
)
def test_the_coordinates_of_the_input_do_not_matter(mean, low, high):
    channel = from_law(lambda x: stats.norm(mean(x), 10**-0.5), low=low, high=high)
    assert_holds(capbound.capacity(channel), AT_10_DB, 1e-6)


@pytest.mark.parametrize("kind", features.KINDS)
def test_random_laws_against_a_dense_grid(kind):
    assert features.outcome(kind(np.random.default_rng(1))).startswith("close")


def test_a_notch_in_a_gain_and_how_finely_it_was_looked_for():
    def gain(x):
        return 10 ** (4 * x) * (1 - 0.999 * np.exp(-(((x - 0.337) / 0.002) ** 2)))

    found = capbound.capacity(from_law(lambda x: stats.lognorm(0.5, scale=gain(x)), low=0, high=1))
    assert_holds(found, 1.9826, 1e-4)
    assert "read at steps of 3.8e-06" in found.notes[-1]


class Resonance(stats.rv_continuous):
    def mean_at(self, x):
        return 2 * np.exp(-(((x - 0.337) / 0.0005) ** 2))

    def _pdf(self, y, x):
        return stats.norm.pdf(y, self.mean_at(x), 10**-0.5)

    def _ppf(self, share, x):
        return stats.norm.ppf(share, self.mean_at(x), 10**-0.5)


class NarrowerThanItsSamples(type(stats.norm)):
    def _pdf(self, y):
        return stats.norm.pdf(y, 0, 0.2)


def test_a_resonance_inside_a_users_class():
    assert_holds(
        capbound.capacity(from_law(lambda x: Resonance()(x), low=0.01, high=1)), AT_10_DB, 1e-6
    )


@pytest.mark.parametrize(
    "law", [lambda x: NarrowerThanItsSamples()(x), lambda x: stats.vonmises_line(2, loc=x)]
)
def test_samples_that_do_not_follow_the_density_are_refused(law):
    with pytest.raises(ValueError, match="samples do not follow its density"):
        capbound.capacity(from_law(law, low=-3, high=3))


@pytest.mark.parametrize(
    ("law", "truth"),  # ln 2π less the entropy of the noise
    [
        (lambda x: stats.wrapcauchy(0.7, loc=x), -np.log(1 - 0.7**2)),
        (lambda x: stats.vonmises(4, x), 4 * special.i1(4) / special.i0(4) - np.log(special.i0(4))),
    ],
)
def test_phase_noise(law, truth):
    assert_holds(capbound.capacity(from_law(law, low=-1, high=2 * np.pi)), truth)


@pytest.mark.parametrize(("gain", "mean"), [(1, 10), (0.25, 20)])
def test_exponential_delay_under_a_mean_limit(gain, mean):
    """The capacity is Verdú's (1996)."""
    limits = {"low": 0, "high": np.inf, "cost": abs, "budget": mean}
    found = capbound.capacity(from_law(lambda x: stats.expon(gain * x), **limits))
    assert_holds(found, np.log1p(gain * mean))
    assert found.probabilities @ found.inputs <= mean + 1e-6


def test_a_falling_gain_on_the_lattice():
    limits = {"low": -np.inf, "high": 0, "cost": abs, "budget": 10}
    assert_holds(capbound.capacity(from_law(lambda x: stats.expon(-x), **limits)), np.log(11))


def test_a_law_that_jumps():
    channel = from_law(lambda x: stats.bernoulli(np.where(x > 0.3, 0.9, 0.1)), low=0, high=1)
    assert_holds(capbound.capacity(channel), np.log(2) - stats.bernoulli(0.1).entropy())


@pytest.mark.parametrize("snr_db", [-15, 0, 17])
def test_an_open_range_is_searched_as_far_as_matters(snr_db):
    found, noise = capbound.capacity("awgn", snr_db=snr_db), 10 ** (-snr_db / 10)
    assert_holds(found, np.log1p(1 / noise) / 2)
    assert found.gamma == pytest.approx(0.5 / (1 + noise), rel=0.02)
    assert found.probabilities @ found.inputs**2 <= 1 + 1e-9
    assert "were searched" in found.notes[0]


def test_a_cost_with_two_minima():
    limits = {"low": -np.inf, "high": np.inf, "cost": lambda x: (abs(x) - 1) ** 2, "budget": 0.0025}
    found = capbound.capacity(from_law(lambda x: stats.norm(x, 0.05), **limits))
    assert_holds(found, 1.5 * np.log(2))


def test_a_grid_alone_is_the_alphabet_and_a_range_beside_it_is_not():
    def law(x):
        return stats.binom(1, x)

    on_grid = capbound.capacity(from_law(law, [0.1, 0.5, 0.9]), tol=1e-7)
    assert_holds(on_grid, np.log(2) - stats.bernoulli(0.1).entropy(), 1e-12, 1e-7)
    assert on_grid.inputs.tolist() == [0.1, 0.5, 0.9]
    assert_holds(capbound.capacity(from_law(law, [0.1, 0.9], low=0, high=1)), np.log(2))


def test_the_mass_points_achieve_the_lower_bound():
    found = capbound.capacity(KNOWN["Poisson"].channel())
    W = stats.poisson(found.inputs + 1).pmf(np.arange(80)[:, None])
    rate = stats.entropy(W @ found.probabilities) - stats.entropy(W) @ found.probabilities
    assert found.inputs == pytest.approx([0, 3.71, 10], abs=0.02)
    assert found.lower <= rate + 1e-12 < found.lower + 1e-6


@pytest.mark.parametrize(
    ("name", "level", "truth"),  # the baselines' continuous input, on their own even grids
    [("poisson", 10, 0.732819), ("rayleigh", 0, 0.195547), ("complex_peak", 5, 1.291587)],
)
def test_built_in_channels(name, level, truth):
    assert_holds(capbound.capacity(name, snr_db=level), truth, 2e-6)


def test_settings_change_the_setup():
    found = capbound.capacity("poisson", snr_db=10, settings={"dark_count": 3})
    own = capbound.capacity(from_law(lambda x: stats.poisson(x + 3), low=0, high=10))
    assert found.lower == pytest.approx(own.lower, abs=1e-4)


@pytest.mark.parametrize(
    "law",
    [stats.levy, stats.laplace, stats.poisson, stats.geom, lambda x: stats.poisson(1e5 * x)],
)
def test_the_quadrature_has_all_of_the_mass(law):
    rule = PanelQuadrature(ScipyLaw(law), 1.0)
    masses = np.exp(rule._log_matrix(np.array([0.01, 0.3, 0.9]))).sum(axis=1)
    assert masses == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "least"),
    [
        (lambda x: stats.norm(x, 1e-7), np.log(1e7 / 4.2)),
        (lambda x: stats.gamma(0.02, loc=x + 1), 1),
    ],
)
def test_says_when_it_has_not_converged(law, least, monkeypatch, tmp_path):
    monkeypatch.setattr(panels, "MAX_ENTRIES", 2**20)
    with pytest.warns(capbound.ConvergenceWarning, match="did not converge"):
        found = capbound.capacity(from_law(law, low=0, high=1))
    assert (found.converged, found.upper > least > found.lower) == (False, True)
    found.save(tmp_path / "found.json")
    again = capbound.Capacity.load(tmp_path / "found.json")
    assert (again.upper, again.notes) == (found.upper, found.notes)


@pytest.mark.parametrize(
    ("channel", "options", "cause"),
    [
        ("awgn", {}, "needs an SNR"),
        ("awgn", {"snr_db": 0, "settings": {"inputs": 4}}, "inputs has no effect"),
        ("awg", {}, "unknown channel"),
        ("trapdoor", {}, "without memory"),
        ("awgn", {"snr_db": 0, "tol": 0}, "tol must be"),
        (capbound.Channel.from_function(np.add, [0, 1]), {}, "needs a known law"),
        ([[1, 0], [0, 1]], {"snr_db": 3}, "only to the built-in"),
    ],
)
def test_bad_input(channel, options, cause):
    with pytest.raises(ValueError, match=cause):
        capbound.capacity(channel, **options)


def test_it_needs_no_pytorch():
    script = """import sys, capbound; from scipy import stats
print(capbound.capacity("optical", snr_db=0, certify=True).certified)
print(capbound.capacity(capbound.Channel.from_law(stats.norm, low=0, high=1)).converged)
print("torch" in sys.modules)"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["True", "True", "False"]
