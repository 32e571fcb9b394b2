"""The analyses other than transient. Each works on a copy of the circuit, so a run can carry on afterwards."""

from __future__ import annotations

from numbers import Real
from typing import TypeVar

from numpy.typing import ArrayLike

from mskernel.analog.engine import Engine
from mskernel.analyses.dc_sweep import DcSweep, checked_axis
from mskernel.analyses.loop_gain import LoopGain, Probe
from mskernel.analyses.noise import NoiseSpectrum
from mskernel.analyses.operating_point import OperatingPoint
from mskernel.analyses.pole_zero import PoleZero
from mskernel.analyses.small_signal import AcResponse, Linearisation, checked_frequencies
from mskernel.analyses.snapshot import Analysis, Snapshot
from mskernel.errors import InputError
from mskernel.events.environment import Environment
from mskernel.model.block import Block
from mskernel.model.nets import Quantity
from mskernel.model.scope import Design

Result = TypeVar("Result", OperatingPoint, DcSweep)


class Analyses:
    """The analyses of a `Simulation`. They see the state that it has reached: time zero, if it has not run."""

    env: Environment
    _engine: Engine
    _design: Design

    def _start(self) -> None:
        raise NotImplementedError

    def op(self) -> OperatingPoint:
        """Every voltage and current, and what the devices report. Print it for a table."""
        # Once time has passed, nothing is solved: this is the state of the transient run.
        if self.env.now:
            return OperatingPoint(self._solved_snapshot(None))
        return self._checked(OperatingPoint(self._solved_snapshot("dc")))

    def dc(self, sweep: tuple[object, str, ArrayLike], *outer: tuple[object, str, ArrayLike]) -> DcSweep:
        """Solve DC for each value of ``(block, "parameter", values)`` or ``(sim, "temperature", values)``.

        Further sweeps are nested around the first. Logic stays as it is, and no `ic` is held.
        """
        engine = self._settled_engine()
        return self._checked(DcSweep(engine, [checked_axis(each, self, engine.circuit) for each in (sweep, *outer)]))

    def ac(self, frequencies: ArrayLike, source: Block | None = None) -> AcResponse:
        """The response to `source` at magnitude 1, or without it to every source's own `ac`."""
        return AcResponse(Linearisation(self._solved_snapshot("ac")), checked_frequencies(frequencies), source)

    def noise(self, frequencies: ArrayLike, output: Quantity, source: Block | None = None) -> NoiseSpectrum:
        """The noise at a node, a difference of nodes or a current. With a source, also referred to that input."""
        return NoiseSpectrum(
            Linearisation(self._solved_snapshot("noise")), checked_frequencies(frequencies), output, source
        )

    def loop_gain(self, frequencies: ArrayLike, probe: Block | str) -> LoopGain:
        """The gain and the margins of the loop that runs through a probe: an `Ammeter`, or the full name of one."""
        return LoopGain(Probe(Linearisation(self._solved_snapshot("ac")), probe), checked_frequencies(frequencies))

    def pole_zero(
        self,
        output: Quantity | None = None,
        source: Block | None = None,
        *,
        probe: Block | str | None = None,
        cancel: float = 1e-3,
    ) -> PoleZero:
        """The poles of the circuit; or the poles and zeros of `output` over `source`, or of the loop gain at `probe`.

        A pole and a zero that together change the response by less than the share `cancel` are set aside.
        """
        from mskernel.analyses.transfers import Transfers  # it imports much of SciPy

        if (output is None) != (source is None) or not (output is None or probe is None):
            raise InputError("pole_zero() takes an output and a source, or probe=, or neither")
        if not (isinstance(cancel, Real) and 0 <= cancel < 1):
            raise InputError(f"cancel must be a share from 0 to below 1, not {cancel!r}")
        linear = Linearisation(self._solved_snapshot("ac"))
        transfers = Transfers(linear, cancel)
        if output is not None and source is not None:
            return transfers.between(source, output)
        return transfers.of_circuit() if probe is None else transfers.of_loop(Probe(linear, probe))

    def _checked(self, result: Result) -> Result:
        for checker in self._design.checkers:
            checker._analysed(result)
        return result

    def _settled_engine(self) -> Engine:
        self._start()
        if self.env._written:
            raise InputError(
                f"{self.env._written[0].name} has just been set and has not taken effect yet. "
                "Run on before the analysis, or set it before the simulation starts."
            )
        return self._engine

    def _solved_snapshot(self, analysis: Analysis | None) -> Snapshot:
        snapshot = Snapshot(self._settled_engine(), analysis)
        snapshot.take_present_solution()
        snapshot.announce("start")
        return snapshot
