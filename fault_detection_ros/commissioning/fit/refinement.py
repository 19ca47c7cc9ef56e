"""Improving an identified model: first for likelihood, and then for seeing faults."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.commissioning.fit.recursion import SteadyFilter, recur, window_sums
from fault_detection_ros.commissioning.fit.subspace import (
    Series,
    covariance,
    fit_matrices,
    regress,
    spread,
)
from fault_detection_ros.filters.signatures import sensor_faults, steady_bias, step_response
from fault_detection_ros.models.linear import StateSpace

#: What a model that makes no sense raises on its way to a filter.
UNUSABLE = (np.linalg.LinAlgError, ValueError)


def innovations(system: StateSpace, data: Sequence[Series]) -> list[Matrix]:
    """Return the one-step prediction errors of each series."""
    steady = SteadyFilter(system)
    return [steady.run(*each)[1] for each in data]


def maximise_likelihood(
    system: StateSpace, data: Sequence[Series], direct: Array, rounds: int
) -> StateSpace:
    """Return the best predictor met in some rounds of expectation and maximisation."""
    best, lowest = system, np.inf
    for _ in range(rounds):
        try:
            improved, cost = _expect_and_maximise(system, data, direct)
        except UNUSABLE:
            break
        if not cost < lowest - 2e-4:
            break
        best, lowest, system = system, cost, improved
    return best


def _stationary(F: Matrix, noise: Matrix) -> Matrix:
    """Solve P = F P F' + noise by doubling, which no scaling of the states can upset."""
    for _ in range(30):
        noise, F = noise + F @ noise @ F.T, F @ F
        if not 1e-12 < np.abs(F).max() < 1e30:
            break
    return noise


def _expect_and_maximise(
    system: StateSpace, data: Sequence[Series], direct: Array
) -> tuple[StateSpace, float]:
    """Return the next model, and the spread of this one's innovations."""
    steady, n = SteadyFilter(system), len(system.A)
    A, K, S = system.A, steady.correction.gain, steady.correction.covariance
    filtered = _stationary(
        A - K @ system.C @ A,
        (np.eye(n) - K @ system.C) @ system.Q @ (np.eye(n) - K @ system.C).T + K @ system.R @ K.T,
    )
    predicted = filtered + K @ S @ K.T
    J = regress(predicted, A @ filtered).T
    smoothed, errors = [], []
    for each in data:
        states, error = steady.run(*each)
        corrections = np.vstack((error[::-1] @ K.T, np.zeros(n)))
        smoothed.append(states + recur(J, corrections)[:0:-1])
        errors.append(error)
    # The states' remaining uncertainty enters the regressions as extra rows.
    P = _stationary(J, filtered - J @ predicted @ J.T)
    values, vectors = np.linalg.eigh(np.block([[P, J @ P], [P @ J.T, P]]))
    uncertainty = (vectors * np.sqrt(np.maximum(values, 0) * sum(map(len, errors)))).T
    x = np.vstack([*(each[:-1] for each in smoothed), uncertainty[:, :n]])
    following = np.vstack([*(each[1:] for each in smoothed), uncertainty[:, n:]])
    u = np.vstack([*(each.u[:-1] for each in data), np.zeros((2 * n, system.B.shape[1]))])
    y = np.vstack([*(each.y[:-1] for each in data), np.zeros((2 * n, len(system.C)))])
    return fit_matrices((x, following), Series(u, y), direct), spread(np.vstack(errors))


def stiffen(
    system: StateSpace, data: Sequence[Series], direct: Array, share: float | None, window: int
) -> StateSpace:
    """Return a model whose filter follows the sensors less, and so leaves a bias in view.

    The process noise is cut to `share` of itself, if any. What the filter then fails to predict is
    put down to the sensors, and the gains are fitted anew for the longer horizon that this means.
    """
    if share is None:
        return system
    system = system._replace(Q=share * system.Q)
    for _ in range(2):
        steady = SteadyFilter(system)
        system = _refit_gains(steady, data, direct, window)
        errors = innovations(system, data)
        lasting = covariance(np.vstack([window_sums(each, window) for each in errors]))
        whiten = steady.whiten
        values, vectors = np.linalg.eigh(whiten @ lasting @ whiten.T)
        excess = np.linalg.solve(whiten, vectors * np.sqrt(np.maximum(values - 1, 0)))
        system = system._replace(R=system.R + excess @ excess.T)
    return _refit_gains(SteadyFilter(system), data, direct, window)


def _refit_gains(
    steady: SteadyFilter, data: Sequence[Series], direct: Array, window: int
) -> StateSpace:
    """Fit B and D to the innovations and their window sums, which are both linear in them."""
    system = steady.system
    (m, n), inputs = system.C.shape, len(direct)
    rows = []
    for u, y in data:
        through_state = [
            steady.recursion(np.outer(command, unit)) @ system.C.T
            for unit in np.eye(n)
            for command in u.T
        ]
        # The constant acts through the state and the outputs alike, so each gets what it needs.
        at_once = [np.outer(command, unit) for unit in np.eye(m) for command in u.T[direct]]
        target = y - steady.recursion(y @ steady.AK.T) @ system.C.T
        table = steady.without_opening(
            steady.whiten @ np.stack([*through_state, *at_once, target], 2)
        )
        rows += [part.reshape(-1, table.shape[2]) for part in (table, window_sums(table, window))]
    table = np.asarray(np.linalg.qr(np.vstack(rows), mode="r"))
    present = np.concatenate(
        ((system.B - steady.AK @ system.D).ravel(), system.D[:, direct].ravel())
    )
    change = np.linalg.lstsq(table[:, :-1], table[:, -1] - table[:, :-1] @ present, rcond=1e-6)[0]
    weights, D = present + change, np.zeros((m, inputs))
    D[:, direct] = weights[n * inputs :].reshape(m, -1)
    return system._replace(B=weights[: n * inputs].reshape(n, inputs) + steady.AK @ D, D=D)


def detectable_bias(steady: SteadyFilter, data: Sequence[Series], window: int) -> float:
    """Return the mean logarithm of the sensor biases that stand out of this data's residuals.

    A bias counts twice: by the most that it shows as it begins, and by what lasts of it. One that
    must exceed the signal's own spread to last is of no use, however large.
    """
    system = steady.system
    sums = np.vstack([window_sums(steady.run(*each)[1], window) for each in data])
    healthy = float(np.quantile(((sums @ steady.whiten.T) ** 2).sum(axis=1), 0.99))
    faults = sensor_faults(system)
    signatures, _ = step_response(steady.correction, faults, np.zeros_like(faults.E), window)
    at_onset = ((steady.whiten @ signatures).cumsum(axis=0) ** 2).sum(axis=1).max(axis=0) / window
    lasting = window * steady_bias(steady.correction).information
    sizes = np.sqrt(healthy / at_onset), np.sqrt(healthy / (lasting + healthy / 4))
    return float(np.log(sizes[0]).mean() + 2 * np.log(sizes[1]).mean()) / 3
