"""Seeded runs of a real detector, with its alarm, on a machine that obeys the model."""

from __future__ import annotations

import copy
import dataclasses
import functools
import itertools
import sys
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_discrete_are

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.small_matrices import spectral_radius
from fault_detection_ros.models.linear import LinearModel
from fault_detection_ros.models.model import OperatingPoint
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.supervisor import Supervisor
from fault_detection_ros.signals.sample import Sample

_SEED = 20_220_501
_BLOCK = 64
#: A detector that has given no verdict after this many samples is not waited for.
PATIENCE = 20_000


class Machine:
    """The model, driven by its own noise. If it is unstable, a regulator holds it at the point.

    `noise` multiplies the standard deviations.
    """

    def __init__(self, point: OperatingPoint, noise: float = 1.0) -> None:
        self.point, self.noise = point, noise
        self.gain = _regulator(point)
        self._roots = [noise * _root(point.tangent.Q), noise * _root(point.tangent.R)]

    def samples(
        self, run: int, state: Vector, start: int, fault: Vector
    ) -> Iterator[tuple[Sample, Vector]]:
        """Yield each sample from number `start` on, and the state after it.

        `fault` is added to the outputs and then the inputs. The noise does not depend on it.
        """
        model, rest = self.point.model, self.point.sample
        bias, push = np.split(fault, [len(model.outputs)])

        def acting(index: int, command: Vector) -> Sample:
            return Sample(index * model.period, index, command + push, rest.outputs, rest.schedule)

        command = self._command(state)
        now, states = acting(start, command), state[None]
        for index, (w, v) in enumerate(self._noise(run, start), start):
            readings = model.measure(states, now)[0] + v + bias
            sample = Sample(now.time, index, command, readings, rest.schedule)
            if self.gain is not None:
                command = self._command(model.advance(states, now, now)[0] + w)
            after = acting(index + 1, command)
            now, states = after, model.advance(states, now, after) + w
            yield sample, states[0]

    def _command(self, state: Vector) -> Vector:
        rest = self.point.sample.inputs
        return rest if self.gain is None else rest - self.gain @ (state - self.point.state)

    def _noise(self, run: int, start: int) -> Iterator[tuple[Vector, Vector]]:
        random, bounds = np.random.default_rng([_SEED, run, start]), self.point.model.bounds
        while True:
            w, v = (random.standard_normal((_BLOCK, len(root))) @ root.T for root in self._roots)
            if bounds is not None:
                w = w.clip(-bounds.disturbance, bounds.disturbance)
                v = v.clip(-bounds.noise, bounds.noise)
            yield from zip(w, v, strict=True)


class Trials:
    """Runs of one detector. Each is warmed up once, and can then be continued with any fault.

    A fault is as for `Machine.samples`, and has the other sign in odd runs.
    """

    def __init__(self, file: MonitorFile, name: str, machine: Machine) -> None:
        self.machine, self._name, self._entry = machine, name, file.detectors[name]
        self._model = model = machine.point.model
        at_point = dataclasses.replace(file.model_of(name), model=model)
        self._file = dataclasses.replace(file, models={self._entry.model: at_point})
        self._healthy = np.zeros(len(model.outputs + model.inputs))
        self._warmed = functools.cache(self._warm)
        #: The last error that the detector raised on healthy data.
        self.failure = ""
        #: The samples until the first verdict, or None if it never comes.
        self.first_verdict = self._find_first_verdict()
        settle = round(self._entry.alarm.settle / model.period)
        self._warm_up = max((self.first_verdict or 0) + 50, min(settle, 500))

    def false_alarms(self, run: int, samples: int) -> int:
        """Count the alarms that are raised with no fault."""
        events = set()
        for supervisor in self._continue(run, self._healthy, samples):
            self.failure = supervisor.failure or self.failure
            if supervisor.alarm.event:
                events.add(supervisor.alarm.event.id)
        return len(events)

    def delay(self, run: int, fault: Vector, samples: int) -> int | None:
        """Return the samples from a fault's first to its alarm, or None if it is missed."""
        steps = self._continue(run, fault, samples)
        return next((k for k, supervisor in enumerate(steps) if supervisor.alarm.event), None)

    def lasts(self, run: int, fault: Vector, samples: int) -> bool:
        """Whether the ratio is mostly above 1 in the fourth span of so many samples."""
        steps = self._continue(run, fault, 4 * samples)
        above = [s.last_verdict is not None and s.last_verdict.ratio > 1 for s in steps]
        return 2 * sum(above[3 * samples :]) > samples

    def _continue(self, run: int, fault: Vector, samples: int) -> Iterator[Supervisor]:
        supervisor, state = self._warmed(run)
        unaltered = (supervisor.detector.settings, self._model)  # so they need not be copied
        try:
            supervisor = copy.deepcopy(supervisor, {id(part): part for part in unaltered})
        except (TypeError, copy.Error):  # a plugin may hold a lock or a generator
            supervisor, state = self._warm(run)
        stream = self.machine.samples(run, state, self._warm_up, -fault if run % 2 else fault)
        try:
            for sample, _ in itertools.islice(stream, samples):
                supervisor.step(sample)
                yield supervisor
        except (ArithmeticError, ValueError):  # the fault drove a model out of its range
            return

    def _warm(self, run: int) -> tuple[Supervisor, Vector]:
        supervisor, state = self._supervisor(self._warm_up), self.machine.point.state
        stream = self.machine.samples(run, state, 0, self._healthy)
        for sample, after in itertools.islice(stream, self._warm_up):
            supervisor.step(sample)
            state = after
        return supervisor, state

    def _find_first_verdict(self) -> int | None:
        supervisor = self._supervisor(0)
        stream = self.machine.samples(0, self.machine.point.state, 0, self._healthy)
        for sample, _ in itertools.islice(stream, PATIENCE):
            supervisor.step(sample)
            self.failure = supervisor.failure
            if supervisor.verdict is not None:
                return sample.index
            if supervisor.failures > 10:
                break
        return None

    def _supervisor(self, ignored: int) -> Supervisor:
        alarm = dataclasses.replace(self._entry.alarm, settle=ignored * self._model.period)
        file = self._file.with_only(self._name, alarm=alarm)
        ids = iter(range(1, sys.maxsize))  # `itertools.count` cannot be copied from Python 3.14 on
        supervisor = Supervisor(self._name, file, ids)
        if not isinstance(self._model, LinearModel):  # its state of rest need not be x0
            supervisor.detector.reset()
        return supervisor


def _root(covariance: Matrix) -> Matrix:
    """Return L with L L' = covariance, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    root: Matrix = vectors * np.sqrt(values.clip(0))
    return root


def _regulator(point: OperatingPoint) -> Matrix | None:
    """Return a gain that stabilises the model, if it needs one and one exists."""
    A, B = point.tangent.A, point.tangent.B
    if not B.size or spectral_radius(A) < 1.001:
        return None
    # Shrinking A a little spares the integrators that no input reaches.
    A, effort = A / 1.0005, np.eye(B.shape[1])
    try:
        P = solve_discrete_are(A, B, np.eye(len(A)), effort)
    except ValueError:
        return None
    gain: Matrix = np.linalg.solve(effort + B.T @ P @ B, B.T @ P @ A)
    return gain
