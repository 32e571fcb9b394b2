"""What tests/fuzz.py does with a Verilog-A file."""

import contextlib
import io

from capped import LOCATED
from support import ROOT

from blocks import Resistor, Sine, VoltageSource
from blocks.veriloga import load_all
from blocks.veriloga.expressions import Evaluator
from mskernel import InputError, Simulation, SimulationError
from mskernel.model.tracing import Tracer

SAMPLES = [*[ROOT / "tests/veriloga/every_construct.va"] * 5, *sorted((ROOT / "testbenches/hdl").glob("*.va"))]
SPARE = """
`include "case.va"
`define LOOP `LOOP
`ifdef LOOP `elsif TAPS `else `endif `undef TAPS
begin end ; begin : named real x[1:0]; parameter p = 2; end
while (1) ; for (k = 0; k < 9; k = k) ; repeat (V(p)) ; generate g (0, 3) ;
V(p) <+ 0; V(p, n) : V(p) == 0; I(p) <+ I(<p>) + ddx(V(p), V(n)) + idt(V(p), 0, V(n));
$finish; $error("%d", 1); $fatal(0); $discontinuity(0); $write("%c %h %r %s", 1, 2, 3, 4);
x = $limit(V(p), "pnjlim", 1, 1) + $limit(V(p), split) + $simparam("gmin") + $port_connected(p) + $random + $mfactor;
x = laplace_zp(V(p), , {-1, 1, -1, -1}) + last_crossing(V(p), 0) + ac_stim("ac") + flicker_noise(1, 1);
x = $dist_poisson(seed, 3) + $rdist_erlang(seed, 2, 1) + analysis("dc") + {2{1}} + 8'shff ** -1 % 0 << ~1;
@(initial_step or above(V(p))) ; analog initial ;
@(initial_step("ac", "dc") or final_step("tran")) $write("%d", 3e9); $debug(p.potential.abstol); split(1, x, x);
(* type="instance" *) parameter integer nf = 1 from [1:r); leg #(.$mfactor(2)) both(p, n);
if (r > 1) x = 1; else if (r) V(p, n) <+ 0; (* units="A", multiplicity="divide" *) real shown;
wire [1:0] w; leg v(implicit, {w, other}); k = k ** 3000000000 - -2147483648;
`default_nettype none `resetall wreal
localparam integer q = 1; ground n; branch (p) b; optical o; string s; leg u(); leg #(1, "a") w({p, n}, bus[1:0]);
real integer genvar inf "text" {1, 2} '{} [0] [1:0] (* *) \\a[0] \\end
"""


def read(path):
    """Load each module, put an instance of it in a circuit, and trace that."""
    circuits = [_circuit(model) for model in load_all(path).values()]

    def simulate():
        with contextlib.redirect_stdout(io.StringIO()):
            for sim in circuits:
                try:
                    sim.run(until=1e-6)
                    sim.op()
                    sim.ac([1e3], sim._design.blocks[0])
                except InputError as error:  # these name the nodes and instances, as they would for any block
                    if LOCATED.match(str(error)) or not str(error).startswith("at 0 s, "):
                        raise
                    raise SimulationError(str(error)) from None

    return simulate


def _circuit(model):
    sim, module = Simulation(), model._module
    source = sim.node("source")
    sim.add(VoltageSource(source, sim.gnd, wave=Sine(amplitude=1, frequency=1e6)))
    widths = [Evaluator(module, {}).indices(module.nets[port].range) for port in module.ports]
    buses = [[sim.node(f"port{k}_{index}") for index in width or [0]] for k, width in enumerate(widths)]
    for node in (node for bus in buses for node in bus):
        sim.add(Resistor(source, node, r=1e3))
    sim.add(model(*(bus if width else bus[0] for bus, width in zip(buses, widths, strict=True))))
    for block in sim._design.blocks:
        if type(block).__module__.startswith("blocks.veriloga") and block._module.analog:
            Tracer(block).trace().for_transient()
    return sim
