"""Simulated curves from solutions that share nothing with the fits under test."""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.signal import lfilter
from scipy.special import exp1


def noisy(values, noise, seed=0):
    return values + np.random.default_rng(seed).normal(0, noise, len(values))


def line_source(time, k, rho_c, power, radius):
    """The exact rise at a distance from an ideal line."""
    return power / (4 * np.pi * k) * exp1(radius**2 * rho_c / (4 * k * time))


def probe(time, k, rho_c, power, radius, *, contact=400.0, probe_rho_c=3e6, wall=1.0):
    """A perfectly conducting cylinder in a bed with a cold wall, by finite volumes."""
    faces = np.geomspace(radius, wall, 401)
    centres = np.sqrt(faces[1:] * faces[:-1])
    capacity = np.pi * np.r_[probe_rho_c * radius**2, rho_c * np.diff(faces**2)]
    resistance = np.diff(np.log(np.r_[radius, centres, wall])) / (2 * np.pi * k)
    resistance[0] += 1 / (2 * np.pi * radius * contact)
    rates, modes = _modes(capacity, 1 / resistance[:-1], 0.0, 1 / resistance[-1])
    return -power * np.expm1(-np.outer(time, rates)) @ (modes[0] ** 2 / rates)


def rear_face(time, alpha, thickness, *, biot=0.0, pulse=1e-9):
    """A slab's rear face after a square pulse, by finite volumes; 1 is the rise without loss."""
    cells = 200
    capacity = np.r_[0.5, np.ones(cells - 1), 0.5] / cells
    rates, modes = _modes(capacity, np.full(cells, float(cells)), biot + 1e-6, biot + 1e-6)
    rates = rates * alpha / thickness**2
    heated, since = np.clip(time, 0, pulse), np.maximum(time - pulse, 0)
    growth = -np.expm1(-np.outer(heated, rates)) * np.exp(-np.outer(since, rates))
    return growth @ (modes[0] * modes[-1] / (rates * pulse))


def _modes(capacity, links, first_loss, last_loss):
    root = np.sqrt(capacity)
    diagonal = (np.r_[first_loss, links] + np.r_[links, last_loss]) / capacity
    rates, vectors = eigh_tridiagonal(
        diagonal, -links / (root[1:] * root[:-1]), lapack_driver="stev"
    )
    return rates, vectors / root[:, None]


def write_curve(path, time, rise, **metadata):
    lines = [f"# {key}: {value}" for key, value in metadata.items()]
    lines += ["time_s,rise_K", *(f"{t:.6g},{r:.6f}" for t, r in zip(time, rise, strict=True))]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_needle_file(path, k, rho_c=7e5, **metadata):
    """A simulated needle-probe record: 1.2 mm probe, 600 s, 2 mK of noise."""
    time, power = np.arange(1.0, 601.0), round(5 * k, 4)
    rise = noisy(probe(time, k, rho_c, power, 6e-4), 2e-3)
    return write_curve(path, time, rise, heating_W_m=power, radius_m=6e-4, **metadata)


def wandering(count, size, seed, memory=0.97):
    """Noise of rms ``size`` that remembers: a first-order autoregression."""
    kicks = np.random.default_rng([seed, 1]).normal(0, size, count)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks)
