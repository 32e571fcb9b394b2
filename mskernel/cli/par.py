"""Running and exporting .par netlists."""

from __future__ import annotations

import argparse
from typing import Any

from blocks.par import Modulator, Netlist, read_par, runs
from mskernel.clocked import export_hdl
from mskernel.errors import InputError
from mskernel.output import write_text


def run(options: argparse.Namespace, report: dict[str, Any]) -> None:
    if options.raw:
        raise InputError("--raw is for SPICE decks. For a .par netlist, use --vcd or --json.")
    netlist = read_par(options.file)
    if netlist.repeat and options.vcd:
        raise netlist.repeat.place.error("--vcd holds one run, and this asks for several. Leave one of them out.")
    lines = _repeat(netlist, report) if netlist.repeat else _once(Modulator(netlist, vcd=options.vcd), report)
    if not options.json:
        print("\n".join(lines))


def export(options: argparse.Namespace, report: dict[str, Any]) -> None:
    netlist = read_par(options.file)
    if netlist.repeat:
        netlist.repeat.place.warn("only the first of these runs is exported")
    modulator = Modulator(netlist)
    text = export_hdl(modulator.sim, [modulator.output], options.to, until=modulator.duration, name=options.file.stem)
    if options.output is None and options.json:
        report["text"] = text
    elif options.output is None:
        print(text, end="")
    else:
        write_text(options.output, text)


def _once(modulator: Modulator, report: dict[str, Any]) -> list[str]:
    if (snr := modulator.snr) is not None:
        report["measures"]["snr_db"] = snr
    if modulator.netlist.output == "temp":
        report["samples"] = modulator.samples.tolist()
        return list(map(repr, report["samples"]))
    if modulator.netlist.output == "psd":
        report["psd"] = list(
            zip(modulator.spectrum.frequencies.tolist(), modulator.spectrum.power.tolist(), strict=True)
        )
        return [f"{frequency!r}\t{power:.9g}" for frequency, power in report["psd"]]
    return [f"SNR = {snr:.2f} dB"]


def _repeat(netlist: Netlist, report: dict[str, Any]) -> list[str]:
    """A row for each run: the swept param, or else the first random one, or else the run's number; and the SNR."""
    varied = [name for name, param in netlist.params.items() if param.kind != "fixed"]
    name = min(varied, key=lambda name: netlist.params[name].kind != "sweep", default="run")
    rows = [
        (each.values[name] if varied else number, Modulator(netlist, each).snr)
        for number, each in enumerate(runs(netlist), start=1)
    ]
    report["measures"]["snr_db"] = [snr for _, snr in rows]
    report["parameter"], report["rows"] = name, rows
    return [f"# {name}\tsnr_db", *(f"{value:.10g}\t{snr:.2f}" for value, snr in rows)]
