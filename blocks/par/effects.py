"""Finding what a netlist gives that cannot change its output. The rules follow the equations of blocks/sampled."""

import math
from collections import defaultdict
from collections.abc import Callable

from blocks.par.netlist import Element, Model, Netlist
from blocks.par.tokens import Token

_MOST_LISTED = 8
#: In LSB. A 2-bit quantizer has its thresholds where the cubic is 0, so `enl` shows only once it bends the curve back.
_MONOTONIC = -1 / math.sqrt(27), 2 / math.sqrt(27)
_NEEDS_TIME = "unless an integrator has int_type=1 or ron"


def warn_of_no_effect(netlist: Netlist) -> None:
    assert netlist.clock
    circuit = _Circuit(netlist)
    if idle := [each.label for label, each in netlist.elements.items() if label not in circuit.live]:
        names = ", ".join(label.text for label in idle[:_MOST_LISTED]) + ", ..." * (len(idle) > _MOST_LISTED)
        idle[0].place.warn(
            f"no path leads from {names} to the output {netlist.settings['output'][1].text}, "
            "so the parameters there have no effect on it"
        )
    users = defaultdict(list)
    for element in circuit.live.values():
        if element.model:
            users[element.model.text].append(element)
    for label, elements in users.items():
        _warn(netlist, netlist.models[label], [circuit.reasons(element) for element in elements])
    _warn(netlist, netlist.clock, [circuit.clock_reasons()])


def _warn(netlist: Netlist, model: Model, reasons: list[dict[str, str]]) -> None:
    """Of each parameter that none of the model's blocks heeds. One that is written as "none" misleads nobody."""
    for name, token in model.values.items():
        neutral = 0.5 if name == "dc" else 0.0
        if all(name in each for each in reasons) and _may(netlist, token, neutral.__ne__):
            token.place.warn(f"{name} has no effect {reasons[0][name]}")


def _may(netlist: Netlist, token: Token, holds: Callable[[float], bool]) -> bool:
    """Whether something holds of a value in any run."""
    if token.is_number:
        return holds(float(token.text))
    param = netlist.params[token.text]
    return param.kind in ("gauss", "uniforme") or any(map(holds, param.numbers))


class _Circuit:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._drivers = {each.out.text: each for each in netlist.elements.values()}
        #: By label, the integrators that sample an integrator that settles, and so load it.
        self._loads: dict[str, list[Element]] = defaultdict(list)
        for element in netlist.elements.values():
            for node in element.inputs[::2] if element.kind == "integrador" else ():
                if (driver := self._drivers.get(node.text)) and self._has(driver, "int_type"):
                    self._loads[driver.label.text].append(element)
        #: By label, the blocks that can move the output.
        self.live: dict[str, Element] = {}
        waiting = [self._drivers[netlist.settings["output"][1].text]]
        while waiting:
            if (label := (element := waiting.pop()).label.text) not in self.live:
                self.live[label] = element
                waiting += [self._drivers[node.text] for node in element.inputs if node.text in self._drivers]
                waiting += self._loads[label]
        self._loading = {each.label.text for label in self.live for each in self._loads[label]}

    def reasons(self, element: Element) -> dict[str, str]:
        """The parameters that this block does not heed, each with the end of a sentence that says why."""
        match element.kind:
            case "integrador":
                return self._integrator_reasons(element)
            case "comparador" if not self._has(element, "vhis"):
                return {"htype": "without vhis, the band in which it acts"}
            case "cuantizador" if self._has_at_most(element, bits=1):
                return dict.fromkeys(("egain", "enl"), "on a quantizer of 1 bit, whose only threshold is in the middle")
            case "cuantizador" if self._has_at_most(element, bits=2):
                if not self._has(element, "enl", where=lambda enl: not _MONOTONIC[0] <= enl <= _MONOTONIC[1]):
                    return {"enl": "on a quantizer of 2 bits, whose thresholds are where the cubic error is 0"}
            case "convertidor" if self._has_at_most(element, bits=1) or self._is_two_level(element.inputs[0]):
                return {"enl": "on a DAC that gives only its two end levels, where the cubic error is 0"}
        return {}

    def clock_reasons(self) -> dict[str, str]:
        reasons = {}
        timed = [each for each in self.live.values() if self._has(each, "int_type", "ron")]
        if not timed:
            reasons = dict.fromkeys(("dc", "srd", "ird"), _NEEDS_TIME)
        elif not any(self._has(each, "ron", "cp2", "clo") or self._loads[each.label.text] for each in timed):
            reasons["srd"] = "unless an integrator has ron, or int_type=1 and a load: cp2, clo or another integrator"
        sources = [each for each in self.live.values() if each.kind == "fuente"]
        if not any(all(_may(self._netlist, value, bool) for value in each.values) for each in sources):
            reasons["jitter"] = "without a source whose amplitude and frequency are not 0"
        return reasons

    def _integrator_reasons(self, element: Element) -> dict[str, str]:
        reasons = dict.fromkeys(("cp11", "cp12", "cp13"), "because it cancels in the sampled noise")
        if not self._has(element, "a0"):
            reasons |= dict.fromkeys(("a01", "a02", "a03", "a04"), "without a0, as the gain is then infinite")
        if not self._has(element, "int_type"):
            reasons["imax"] = "without int_type=1"
        if not self._has(element, "int_type", "ron", "inpsd"):
            reasons |= dict.fromkeys(("gm", "clo"), "without int_type=1, or noise from ron or inpsd")
            if not self._has(element, "a0"):
                reasons["cp2"] = "without a0, int_type=1, or noise from ron or inpsd"
            if not (self._has(element, "a0") and self._has(element, "cp2")) and element.label.text not in self._loading:
                reasons["c2"] = "without int_type=1, noise from ron or inpsd, or both a0 and cp2"
        return reasons

    def _has(self, element: Element, *names: str, where: Callable[[float], bool] = bool) -> bool:
        """Whether the block's model gives any of these parameters, other than as 0."""
        values = self._netlist.models[element.model.text].values if element.model else {}
        return any(name in values and _may(self._netlist, values[name], where) for name in names)

    def _has_at_most(self, converter: Element, bits: int) -> bool:
        return not _may(self._netlist, converter.values[0], lambda given: given > bits)

    def _is_two_level(self, node: Token) -> bool:
        if not (driver := self._drivers.get(node.text)):
            return False
        return driver.kind == "comparador" or (driver.kind == "cuantizador" and self._has_at_most(driver, bits=1))
