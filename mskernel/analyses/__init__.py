"""The analyses other than transient. Each works on a copy of the circuit, so a run can carry on afterwards."""

from __future__ import annotations

from typing import TypeVar

from numpy.typing import ArrayLike

from mskernel.analog.engine import Engine
from mskernel.analyses.dc_sweep import DcSweep, checked_axis
from mskernel.analyses.loop_gain import LoopGain
from mskernel.analyses.noise import NoiseSpectrum
from mskernel.analyses.operating_point import OperatingPoint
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
        linear = Linearisation(self._solved_snapshot("ac"))
        block = linear.circuit.directory.block_called(probe) if isinstance(probe, str) else probe
        return LoopGain(linear, checked_frequencies(frequencies), block)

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
