"""Binned likelihoods in pyhf. Its NumPy back end gives no derivatives."""

import numpy as np
import pyhf


def counting(rng: np.random.Generator, bins: int) -> tuple[list[float], pyhf.Model]:
    """A bump on a falling background, with an uncertainty of its own in each bin."""
    signal, background = _shapes(bins)
    model = pyhf.simplemodels.uncorrelated_background(
        signal.tolist(), background.tolist(), (0.12 * background).tolist()
    )
    return rng.poisson(background + 0.5 * signal).tolist() + model.config.auxdata, model


def two_regions(rng: np.random.Generator) -> tuple[list[float], pyhf.Model]:
    """A control region and a signal region, which share uncertainties of rate and shape."""
    signal, background = _shapes(4)
    tilt, channels, counts = np.linspace(-0.08, 0.08, 4), [], []
    for name, share, scale in (("control", 0.05, 6.0), ("search", 1.0, 1.0)):
        main, minor = scale * background, np.full(4, 6 * scale)
        shape = {"hi_data": (main * (1 + tilt)).tolist(), "lo_data": (main * (1 - tilt)).tolist()}
        samples = [
            _sample("signal", share * signal, ("mu", "normfactor", None)),
            _sample(
                "main",
                main,
                ("rate", "normfactor", None),
                ("tilt", "histosys", shape),
                (f"simulated_{name}", "staterror", (0.04 * main).tolist()),
            ),
            _sample("minor", minor, ("theory", "normsys", {"hi": 1.25, "lo": 0.8})),
        ]
        channels.append({"name": name, "samples": samples})
        counts += rng.poisson(1.1 * main + minor + 0.7 * share * signal).tolist()
    model = pyhf.Model({"channels": channels}, poi_name="mu")
    return counts + model.config.auxdata, model


def _shapes(bins: int) -> tuple[np.ndarray, np.ndarray]:
    mass = (np.arange(bins) + 0.5) / bins
    return 1 + 14 * np.exp(-(((mass - 0.6) / 0.2) ** 2)), 120 * np.exp(-1.5 * mass)


def _sample(name: str, counts: np.ndarray, *modifiers: tuple) -> dict:
    listed = [dict(zip(("name", "type", "data"), each, strict=True)) for each in modifiers]
    return {"name": name, "data": counts.tolist(), "modifiers": listed}


def fits(rng: np.random.Generator) -> None:
    for data, model in (counting(rng, 2), counting(rng, 8), counting(rng, 20), two_regions(rng)):
        pyhf.infer.mle.fit(data, model)


def profile(rng: np.random.Generator) -> None:
    data, model = two_regions(rng)
    for strength in (0.0, 1.0, 2.5):
        pyhf.infer.mle.fixed_poi_fit(strength, data, model)


WORKLOADS = {
    "fit": fits,
    "profile": profile,
    "hypotest": lambda rng: pyhf.infer.hypotest(1.0, *counting(rng, 3)),
    "discovery": lambda rng: pyhf.infer.hypotest(0.0, *two_regions(rng), test_stat="q0"),
}
