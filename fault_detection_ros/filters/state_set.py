"""The set of states that the data allows: a zonotope that may be unbounded in some directions."""

from __future__ import annotations

import math

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.zonotope import radius, reduce_order

#: A direction that is this much weaker than the strongest is rounding error.
NEGLIGIBLE = 1e-10
#: What is allowed for rounding in any number, in units of the noise.
ROUNDING = 1e-9


def rounding(size: float) -> float:
    """Return what is allowed for rounding in a result that stems from numbers of this size."""
    return ROUNDING + 1e-12 * size


def orthonormal_span(directions: Matrix) -> Matrix:
    """Return orthonormal columns with the span of `directions`, whatever their lengths."""
    lengths = np.linalg.norm(directions, axis=0)
    if not lengths.any():
        return directions[:, :0]
    basis, strengths, _ = np.linalg.svd(directions[:, lengths > 0] / lengths[lengths > 0], False)
    return basis[:, strengths > NEGLIGIBLE]


class StateSet:
    """All x = p + H z + Z a + M d, with |z| <= 1, any a, and d the deferred terms below.

    Z holds what no reading has bounded yet: an unknown initial state, or unknown inputs that acted
    while readings were missing. While x is unbounded, so is the model's error dA x. That term is
    then deferred: it gets columns in M, and the x that it stems from is carried along in extra rows
    under the state, where later readings correct it too. Once those rows are bounded, so is d.
    """

    def __init__(self, disturbance: Vector, uncertainty: Matrix, columns: int) -> None:
        self._n = n = len(disturbance)
        self._identity, self._W = np.eye(n), np.diag(disturbance)
        self._uncertainty = uncertainty if uncertainty.any() else None
        self._causes = uncertainty.any(axis=0)
        self._effects = np.eye(n)[:, uncertainty.any(axis=1)]
        self._columns = columns
        self.forget()

    def forget(self) -> None:
        """Allow every state."""
        self.confine(np.zeros(self._n), np.zeros(self._n), np.eye(self._n))

    def confine(self, centre: Vector, half_widths: Vector, unknown: Matrix) -> None:
        """Allow a box of states, and any distance from it in the directions `unknown`."""
        self.p, self.H, self.Z = centre, np.diag(half_widths), unknown
        self.M = np.zeros((self._n, 0))
        self.deferred = 0

    def advance(self, A: Matrix, drive: Vector, *, measured: bool) -> None:
        """Move on to (A + dA) x + drive + w. `measured` says whether x had any reading."""
        if self.deferred > 2 * self._n or (self.deferred and not measured):
            self._give_up_deferred()
        p, H, Z, uncertainty = self.p, self.H, self.Z, self._uncertainty
        unbounded = Z.size and (np.abs(Z[: self._n][self._causes]) > NEGLIGIBLE).any()
        # Rounding is a disturbance too. Left out, it would build up where the bounds are small.
        W = self._W + self._identity * rounding(math.hypot(*p.tolist(), *drive.tolist()))
        if self.deferred or (unbounded and measured):
            self._defer(A, drive, W)
            return
        errors = []
        if uncertainty is not None:
            errors = [self._identity * uncertainty.dot(x) for x in (np.abs(p), radius(H))]
        self.p = A.dot(p) + drive
        self.H = np.concatenate((A.dot(H), *errors, W), axis=1)
        if Z.size:
            self.Z = _image(A, Z)
            if unbounded:
                self.admit(self._effects)

    def admit(self, unknown: Matrix) -> None:
        """Let the state move any distance in the directions `unknown`."""
        self.Z = orthonormal_span(np.concatenate((self.Z, self.padded(unknown)), axis=1))

    def padded(self, columns: Matrix) -> Matrix:
        """Return columns of the state's height, with zeros for the extra rows."""
        extra = len(self.p) - self._n
        return np.concatenate((columns, np.zeros((extra, columns.shape[1])))) if extra else columns

    def settle(self) -> None:
        """Tidy up after a correction, which keeps time and memory bounded."""
        if self.Z.size:
            # What lies along an unbounded direction says nothing, and could grow for ever.
            self.p, self.H, self.M = (
                part - self.Z @ (self.Z.T @ part) for part in (self.p, self.H, self.M)
            )
        if self.deferred:
            self._bound_deferred()
        if not self.deferred:
            self.H = reduce_order(self.H, self._columns)

    def _defer(self, A: Matrix, drive: Vector, W: Matrix) -> None:
        n, identity = self._n, np.eye(len(self.p))
        step = np.concatenate((A @ identity[:n], identity[n:], identity[:n][self._causes]))
        self.p = step @ self.p
        self.p[:n] += drive
        self.H = np.concatenate((step @ self.H, self.padded(W)), axis=1)
        self.M = np.concatenate((step @ self.M, self.padded(self._effects)), axis=1)
        self.Z = _image(step, self.Z)
        self.deferred += 1

    def _bound_deferred(self) -> None:
        """Solve |d| <= A+ |x| <= A+ (|p| + rad H + |M| |d|) in the extra rows, if it contracts."""
        n = self._n
        if self._uncertainty is None or (np.abs(self.Z[n:]) > NEGLIGIBLE).any():
            return
        limits = np.kron(
            np.eye(self.deferred), self._effects.T @ self._uncertainty[:, self._causes]
        )
        loop = limits @ np.abs(self.M[n:])
        if not np.abs(np.linalg.eigvals(loop)).max() < 0.99:
            return
        known = limits @ (np.abs(self.p[n:]) + radius(self.H[n:]))
        sizes = np.linalg.solve(np.eye(len(loop)) - loop, known)
        self.H = np.concatenate((self.H, self.M * sizes), axis=1)
        self._drop_extra_rows(self.Z)

    def _give_up_deferred(self) -> None:
        self._drop_extra_rows(np.concatenate((self.Z, orthonormal_span(self.M)), axis=1))

    def _drop_extra_rows(self, unknown: Matrix) -> None:
        n = self._n
        self.Z = _image(np.eye(n, len(self.p)), unknown)
        self.p, self.H, self.M = self.p[:n], self.H[:n], np.zeros((n, 0))
        self.deferred = 0


def _image(A: Matrix, Z: Matrix) -> Matrix:
    """Return an orthonormal basis of A Z, without what A reduces to rounding error."""
    if not Z.size:
        return np.zeros((len(A), 0))
    basis, strengths, _ = np.linalg.svd(A @ Z, False)
    return basis[:, strengths > 1e-13 * np.abs(A).max()]
