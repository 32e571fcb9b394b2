"""Takes one corner out of a model, with its references and submodels folded in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal

from blocks.ibis.buffer import Buffer, Clamp, Ramp, Thresholds, Waveform
from blocks.ibis.contents import Contents, Model, Recording, Remark
from blocks.ibis.curves import extended
from blocks.ibis.model_reader import SUPPLY_EFFECTS
from blocks.ibis.syntax import Corner
from mskernel import InputError, Table

_OPEN_SINK = {"open_drain", "open_sink", "i/o_open_drain", "i/o_open_sink"}
_OPEN_SOURCE = {"open_source", "i/o_open_source"}
DRIVERS = {"output", "3-state", "i/o", "output_ecl", "3-state_ecl", "i/o_ecl"} | _OPEN_SINK | _OPEN_SOURCE
SUPPORTED = DRIVERS | {"input", "input_ecl", "terminator"}
_UNSUPPORTED_FIXTURE = ("L_fixture", "R_dut", "L_dut", "C_dut")
_LEAKAGE = 1e-3  # an open side that carries less than this share of the other side's current is left out
_CLAMPS: dict[str, Literal["vcc", "gnd"]] = {"power clamp": "vcc", "gnd clamp": "gnd"}


def buffer_at(contents: Contents, model: Model, corner: Corner, **overrides: Any) -> Buffer:
    """`overrides` are what a pin adds to its model. Their remarks join the model's."""
    if model.kind not in SUPPORTED:
        raise model.place.error(f"{model.name} is of Model_type {model.kind}, which is not supported")
    view = _View(contents, model, corner)
    remarks = [*remarks_on(contents, model), *overrides.pop("remarks", ())]
    typical = buffer_at(contents, model, "typ") if corner != "typ" and model.waveforms else None
    try:
        return Buffer(**view.electrical() | view.logical() | overrides, remarks=remarks, typical=typical)
    except InputError as error:
        raise model.place.error(f"the {corner} corner of {model.name} cannot be used. {error}") from None


def remarks_on(contents: Contents, model: Model) -> list[Remark]:
    """What changes the behaviour of a model, and is left out of its buffers."""
    remarks = [remark for keyword, remark in model.unmodelled.items() if keyword not in SUPPLY_EFFECTS]
    for name, _, place in model.submodels:
        if (submodel := contents.submodels.get(name)) is None:
            remarks.append(Remark(place, f"the file has no [Submodel] {name}, so {model.name} is without it"))
        elif not _is_static(submodel):
            remarks.append(Remark(place, f"the switched {submodel.kind} submodel {name} is not modelled"))
    for recording in model.waveforms:
        if elements := _unsupported_elements(recording):
            text = f"a fixture with {elements} is not supported, so this waveform of {model.name} is left out"
            remarks.append(Remark(recording.columns.place, text))
    return remarks


def _is_static(submodel: Model) -> bool:
    return submodel.kind == "dynamic_clamp" and not submodel.unmodelled


def _unsupported_elements(recording: Recording) -> str:
    return " and ".join(name for name in _UNSUPPORTED_FIXTURE if recording.fixture.get(name.lower()))


class _View:
    """A model seen at one corner."""

    def __init__(self, contents: Contents, model: Model, corner: Corner) -> None:
        self.contents, self.model, self.corner = contents, model, corner
        self.drives, self.ecl = model.kind in DRIVERS, model.kind.endswith("_ecl")
        supplies = ["pullup reference", "power clamp reference"][:: 1 if self.drives else -1]
        supplies.insert(1, "voltage range")
        given = [name for name in supplies if model.has(name)]
        if not given:
            raise model.place.error(f"{model.name} has no supply voltage. Give it a [Voltage Range].")
        self.vcc = self.value(given[0])

    def value(self, name: str, default: float = 0.0) -> float:
        return self.model.value(name, self.corner, default)

    def electrical(self) -> dict[str, Any]:
        value = self.value
        to_vcc = value("c_comp_pullup") + value("c_comp_power_clamp")
        to_gnd = value("c_comp_pulldown") + value("c_comp_gnd_clamp")
        has_ramp = self.model.has("dv/dt_r") or self.model.has("dv/dt_f")
        return {
            "vcc": self.vcc,
            "ecl": self.ecl,
            **(self.transistors() if self.drives else {}),
            "clamps": list(self.clamps()),
            "c_comp": to_gnd if to_vcc or to_gnd else value("c_comp"),
            "c_comp_vcc": to_vcc,
            "r_ac": value("rac"),
            "c_ac": value("cac"),
            "rising": self.waveforms("rising"),
            "falling": self.waveforms("falling"),
            "initial_delay": max(value("v-t") - self.origin(), 0) if self.model.has("v-t") else 0.0,
            "ramp": Ramp(rising=value("dv/dt_r"), falling=value("dv/dt_f"), r_load=value("r_load", 50.0))
            if has_ramp
            else None,
        }

    def logical(self) -> dict[str, Any]:
        model = self.model
        return {
            "name": model.name,
            "place": model.place,
            "inverting": model.inverting,
            "active_low": model.active_low,
            "can_release": not model.kind.startswith("output"),
            "thresholds": self.thresholds() if model.kind.startswith(("input", "i/o")) else None,
            "supply_remarks": [remark for keyword, remark in model.unmodelled.items() if keyword in SUPPLY_EFFECTS],
        }

    def reference(self, table: str) -> float:
        if table == "pulldown" and self.ecl:
            return self.value("pulldown reference", self.reference("pullup"))
        on_vcc = table in ("pullup", "power clamp")
        return self.value(f"{table} reference", self.value("voltage range", self.vcc) if on_vcc else 0.0)

    def shifted(self, table: str, points: Table) -> Table:
        """A table that is against its own reference, moved to be against the vcc or gnd pin."""
        on_vcc = table in ("pullup", "power clamp") or (table == "pulldown" and self.ecl)
        shift = self.vcc - self.reference(table) if on_vcc else self.reference(table)
        moved = {volts + shift: amperes for volts, amperes in points}  # rounding can merge two points
        return list(moved.items())

    def table(self, name: str, owner: Model) -> Table | None:
        points = owner.tables[name].at(self.corner) if name in owner.tables else None
        return self.shifted(name, points) if points and any(amperes for _, amperes in points) else None

    def transistors(self) -> dict[str, Table | None]:
        tables = {name: self.table(name, self.model) for name in ("pullup", "pulldown")}
        up, down = (abs(extended(table, self.vcc)) for table in tables.values())
        if self.model.kind in _OPEN_SINK and up < _LEAKAGE * down:
            tables["pullup"] = None
        if self.model.kind in _OPEN_SOURCE and down < _LEAKAGE * up:
            tables["pulldown"] = None
        return tables

    def clamps(self) -> Iterator[Clamp]:
        owners: list[tuple[Model, Any]] = [(self.model, "all")]
        for name, mode, _ in self.model.submodels:
            if name in self.contents.submodels and _is_static(self.contents.submodels[name]):
                owners.append((self.contents.submodels[name], mode))
        for name, rail in _CLAMPS.items():
            for owner, mode in owners:
                if table := self.table(name, owner):
                    yield Clamp(table=table, rail=rail, mode=mode)
        for resistor, name, sign in (("rpower", "power clamp", -1), ("rgnd", "gnd clamp", 1)):
            if self.model.has(resistor):
                if (ohms := self.value(resistor)) <= 0:
                    raise InputError(f"[{resistor.title()}] must be more than 0 ohm.")
                yield Clamp(table=self.shifted(name, [(0.0, 0.0), (1.0, sign / ohms)]), rail=_CLAMPS[name])

    def origin(self) -> float:
        """The time of the logic edge, which all the tables share: the earliest of their first rows."""
        tables = (points for recording in self.model.waveforms for points in recording.columns.points.values())
        return min((points[0][0] for points in tables), default=0.0)

    def waveforms(self, edge: str) -> list[Waveform]:
        origin = self.origin()
        return [
            Waveform(
                points=[(time - origin, volts) for time, volts in recording.columns.points[self.corner]],
                r_fixture=recording.fixture["r_fixture"],
                v_fixture=recording.fixture.get(f"v_fixture_{self.corner}", recording.fixture["v_fixture"]),
                c_fixture=recording.fixture.get("c_fixture", 0.0),
                place=recording.columns.place,
            )
            for recording in self.model.waveforms
            if recording.edge == edge and self.corner in recording.columns.points
            if not _unsupported_elements(recording)
        ]

    def thresholds(self) -> Thresholds:
        model, value = self.model, self.value
        if model.has("vth", "vinl_ac", "vinh_ac", "vinl_dc", "vinh_dc"):
            middle = value("vth") + value("threshold_sensitivity") * self.supply_change()
            levels = [middle + value(name) for name in ("vinl_ac", "vinh_ac", "vinl_dc", "vinh_dc")]
        elif model.has("vinl-", "vinh+", "vinh-", "vinl+"):
            levels = [value(name) for name in ("vinl-", "vinh+", "vinh-", "vinl+")]
        else:
            low, high = (-1.475, -1.165) if self.ecl else (0.8, 2.0)  # the defaults of the standard
            levels = [value("vinl", low), value("vinh", high)] * 2
        return Thresholds(low=levels[0], high=levels[1], stay_low=levels[2], stay_high=levels[3])

    def supply_change(self) -> float:
        """How far the supply that the threshold follows is from its typical value."""
        if not (table := self.model.threshold_supply.removesuffix(" reference")):
            return 0.0
        return self.reference(table) - _View(self.contents, self.model, "typ").reference(table)
