"""What a netlist must satisfy beyond its grammar. The blocks check the ranges of their own parameters."""

from graphlib import CycleError, TopologicalSorter

from blocks.par.netlist import GROUND, Element, Netlist

MOST_SAMPLES = 1 << 24
MOST_BLOCKS = 1000
MOST_VALUES = 2_000_000
FEWEST_SAMPLES = 16
LONGEST_RUN = 9000  # seconds, which is all the time that a simulation has
SIGNAL_BINS = 3


def check(netlist: Netlist) -> None:
    _check_complete(netlist)
    _check_size(netlist)
    _check_params(netlist)
    _check_models(netlist)
    _check_nodes(netlist)
    _check_settings(netlist)


def _check_complete(netlist: Netlist) -> None:
    end = netlist.file.place(len(netlist.file.text.rstrip()))
    if not netlist.elements:
        raise end.error("there are no blocks. Add some, such as `integrador1 i1 out in gnd 0.5;`.")
    if not netlist.sources:
        raise end.error("there is no source. Add one, such as `fuente vin x 1.0 1e3;`.")
    examples = {"alimentacion": "1 -1 1 -1", "nmuestras": "65536 256", "output": "snr y", "reloj": "frec=1e6"}
    for keyword, example in examples.items():
        if not (netlist.clock if keyword == "reloj" else netlist.settings.get(keyword)):
            raise end.error(f"{keyword} is missing. Add it, as in `{keyword} {example};`.")
    if netlist.clock and "frec" not in netlist.clock.values:
        raise netlist.clock.name.place.error("the clock has no frequency. Add frec=...")
    if netlist.repeat and netlist.output != "snr":
        raise netlist.repeat.place.error(f"a sweep or monte needs `output snr`, not `output {netlist.output}`")


def _check_size(netlist: Netlist) -> None:
    if beyond := list(netlist.elements.values())[MOST_BLOCKS:]:
        raise beyond[0].label.place.error(f"this is beyond the limit of {MOST_BLOCKS} blocks")
    sweeps = [len(param.numbers) for param in netlist.params.values() if param.kind == "sweep"]
    runs = netlist.monte_runs or max(sweeps, default=1)
    if netlist.repeat and runs * len(netlist.params) > MOST_VALUES:
        raise netlist.repeat.place.error(
            f"{runs:,} runs of {len(netlist.params):,} params are beyond the limit of {MOST_VALUES:,} values"
        )


def _check_params(netlist: Netlist) -> None:
    assert netlist.clock
    values = [*netlist.settings["alimentacion"], *netlist.settings["nmuestras"]]
    values += [value for model in (netlist.clock, *netlist.models.values()) for value in model.values.values()]
    values += [value for element in netlist.elements.values() for value in element.values]
    for value in values:
        if value.is_name and value.text not in netlist.params:
            raise value.place.error(f"param {value.text} is not defined. Add `param {value.text} = ...;`.")
    used = {value.text for value in values}
    for name, param in netlist.params.items():
        if name not in used:
            raise param.name.place.error(f"param {name} is defined but not used. Use it or remove it.")


def _check_models(netlist: Netlist) -> None:
    for element in netlist.elements.values():
        if (name := element.model) is None:
            continue
        if name.text not in netlist.models:
            raise name.place.error(f"model {name.text} is not found. Add `modelo {element.kind} {name.text} ...;`.")
        if (kind := netlist.models[name.text].kind) != element.kind:
            raise name.place.error(f"model {name.text} is of type {kind}, and this block needs {element.kind}")
    used = {element.model.text for element in netlist.elements.values() if element.model}
    for label, model in netlist.models.items():
        if label not in used:
            model.name.place.warn(f"no block uses model {label}, so it has no effect")


def _check_nodes(netlist: Netlist) -> None:
    drivers: dict[str, Element] = {}
    for element in netlist.elements.values():
        out = element.out
        if out.text == GROUND:
            raise out.place.error("gnd is 0 V, so no block can drive it")
        if (other := drivers.setdefault(out.text, element)) is not element:
            raise out.place.error(f"two blocks drive node {out.text}: this one and {other.label.text}")
    for node in (node for element in netlist.elements.values() for node in element.inputs):
        if node.text not in drivers and node.text != GROUND:
            raise node.place.error(f"nothing drives node {node.text}")
    if (output := netlist.settings["output"][1]).text not in drivers:
        raise output.place.error(f"the output node {output.text} is not in the circuit: no block drives it")
    at_once = {out: each for out, each in drivers.items() if each.kind not in ("integrador", "retraso")}
    try:
        TopologicalSorter({out: [node.text for node in each.inputs] for out, each in at_once.items()}).prepare()
    except CycleError as error:
        loop = error.args[1]
        raise drivers[loop[0]].out.place.error(f"the loop {' -> '.join(loop)} has no integrator or delay") from None


def _check_settings(netlist: Netlist) -> None:
    assert netlist.clock
    ranges, sizes = netlist.settings["alimentacion"], netlist.settings["nmuestras"]
    for high, low in (ranges[:2], ranges[2:]):
        if netlist.fixed(high, "a range") <= netlist.fixed(low, "a range"):
            raise high.place.error("the high end of a range comes first, and must be above its low end")
    count, ratio = (netlist.fixed(size, "nmuestras") for size in sizes)
    for token, size, least in zip(
        sizes, (count, ratio), (1 if netlist.output == "temp" else FEWEST_SAMPLES, 1), strict=True
    ):
        if not (size.is_integer() and least <= size <= MOST_SAMPLES and int(size).bit_count() == 1):
            raise token.place.error(f"{size:.10g} is not a power of two from {least} to {MOST_SAMPLES}")
    rate = netlist.fixed(netlist.clock.values["frec"], "the clock frequency")
    if rate < count / LONGEST_RUN:
        raise netlist.clock.values["frec"].place.error(
            f"frec must be at least {count / LONGEST_RUN:.3g} Hz, for the samples to fit in {LONGEST_RUN} s"
        )
    tone, *_ = (netlist.fixed(source.values[1], "the frequency of a source") for source in netlist.sources)
    if netlist.output == "snr" and not has_snr(netlist):
        raise (
            netlist.sources[0]
            .values[1]
            .place.error(
                f"the signal is in bin {tone * count / rate:.6g}, outside the band or filling it. The band is from bin "
                f"{SIGNAL_BINS} to below {count / (2 * ratio):g}. Change the frequency or nmuestras."
            )
        )


def has_snr(netlist: Netlist) -> bool:
    """Whether the first source is in the band, with room for noise beside it."""
    assert netlist.clock
    count, ratio = (netlist.fixed(size, "nmuestras") for size in netlist.settings["nmuestras"])
    cycles = netlist.fixed(netlist.sources[0].values[1], "") / netlist.fixed(netlist.clock.values["frec"], "") * count
    tone, end = round(min(max(cycles, 0), count)), count / (2 * ratio)
    return SIGNAL_BINS <= tone < end and (tone > 2 * SIGNAL_BINS or tone + SIGNAL_BINS + 1 < end)
