"""A module's nodes and branches: what is read from them, and what is contributed to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from blocks.veriloga.calls import arguments
from blocks.veriloga.expressions import Evaluator
from blocks.veriloga.modules import concatenated
from blocks.veriloga.surroundings import multiplicity
from blocks.veriloga.syntax import Tree
from blocks.veriloga.values import FALSE, TRUE, UNKNOWN, Number, is_static
from mskernel import Currents, Expr, InputError, Voltages, local_branch, local_node, where

#: A net's name, with the index of an element, as in "code[3]". Ground has the empty name.
NodeName = str
GROUND = ""


class Branch(NamedTuple):
    plus: NodeName
    minus: NodeName
    name: str = ""

    @property
    def label(self) -> str:
        return self.name or f"I({', '.join(filter(None, self[:2]))})"


class Access(NamedTuple):
    branch: Branch
    sign: int
    is_potential: bool


def net_of(node: NodeName) -> str:
    """An escaped name keeps its backslash, and a space parts it from an index."""
    return node.partition(" " if node.startswith("\\") else "[")[0]


def element(net: str, index: int) -> NodeName:
    return f"{net} [{index}]" if net.startswith("\\") else f"{net}[{index}]"


def nodes_of(tree: Tree, names: Evaluator) -> list[NodeName]:
    """The nodes of a net, an element, a part-select or a concatenation, from left to right."""
    if tree.kind == "array":
        return [node for part in concatenated(tree) for node in nodes_of(part, names)]
    is_named = tree.kind in ("name", "element", "part")
    if not is_named or not (net := names.module.nets.get(tree.name)):
        raise tree.error(f"{tree.name if is_named else 'this'} is not a net of {names.module.name}")
    declared = names.indices(net.range)
    if tree.kind == "name" and declared is None:
        return [GROUND if net.is_ground else tree.name]
    if declared is None:
        raise tree.error(f"{tree.name} is not a bus")
    chosen = declared if tree.kind == "name" else names.indices(tree) if tree.kind == "part" else None
    indices = chosen or [names.integer(tree[1])]
    names.store.work += 5 * len(indices)
    if not all(index in declared for index in indices):
        raise tree.error(f"this is outside {tree.name}[{declared[0]}:{declared[-1]}]")
    return [GROUND if net.is_ground else element(tree.name, index) for index in indices]


class Survey:
    """The network of a rehearsal. It notes which branches are used, and how, but writes no equation."""

    def __init__(self, names: Evaluator) -> None:
        self._names, self._module, self._store = names, names.module, names.store
        self.driven: dict[Branch, Tree] = {}
        self.probed: dict[Branch, None] = {}
        self._indirect: set[Branch] = set()

    def access(self, call: Tree) -> Access:
        library = self._module.library
        if call.kind != "call" or not (call.name in library.potentials or call.name in library.flows):
            raise call.error("an access function of a branch, such as V(p, n) or I(p, n), is needed here")
        ends, name = arguments(call, 1, 2), ""
        if len(ends) == 1 and ends[0].kind == "name" and ends[0].name in self._module.branches:
            name, ends = ends[0].name, [end for end in self._module.branches[ends[0].name] if end]
        plus, minus = (*(self._node(end, call) for end in ends), GROUND)[:2]
        is_reversed = not name and plus < minus
        branch = Branch(minus, plus) if is_reversed else Branch(plus, minus, name)
        # One discipline's flow can be another's potential.
        disciplines = filter(None, (self._module.nets[end.name].discipline for end in ends))
        is_potential = call.name in ("potential", next((each.potential for each in disciplines), "V"))
        return Access(branch, -1 if is_reversed else 1, is_potential)

    def _node(self, tree: Tree, call: Tree) -> NodeName:
        nodes = nodes_of(tree, self._names)
        if len(nodes) != 1 or tree.kind == "array":
            raise tree.error("this is a bus. Take one element of it, as in V(code[k]).")
        discipline = self._module.nets[tree.name].discipline
        if nodes[0] and discipline is None:
            raise tree.error(f"{tree.name} has no discipline. Declare one, as in: electrical {tree.name};")
        if nodes[0] and discipline and call.name not in (discipline.potential, discipline.flow, "potential", "flow"):
            own = " and ".join(filter(None, (discipline.potential, discipline.flow)))
            raise call.error(f"the discipline of {tree.name} has {own or 'no access function'}, not {call.name}")
        return nodes[0]

    def read(self, call: Tree) -> Expr:
        if call.kind == "port_flow":
            module = self._module
            if call[1].name not in module.ports or module.instances or call.name not in module.library.flows:
                raise call.error("the flow into a port can be read, as I(<port>), in a module without instances")
            return self._into_port(self._node(call[1], call))
        branch, sign, is_potential = self.access(call)
        if not is_potential:
            self.probed[branch] = None
        return sign * (self._potential(branch) if is_potential else self._flow(branch))

    def contribute(self, target: Tree, value: Expr, is_indirect: bool = False) -> None:
        """A contribution of one kind discards those of the other kind before it.

        But 0 V under a test of parameters asks for the nodes to be collapsed, as in OpenVAF, and no flow undoes that.
        """
        (branch, sign, is_potential), store = self.access(target), self._store
        store.work += 10
        if branch not in self.driven:
            self.driven[branch] = target
            self._indirect |= {branch} if is_indirect else set()
            for part in ("potential", "flow", "is potential", "is collapsed"):
                store.reset((branch, part), Number(FALSE))
        elif is_indirect != (branch in self._indirect):
            raise target.error("a branch cannot have both a contribution and an indirect assignment")
        if is_indirect:  # the potential is whatever makes the value 0
            is_potential, total = True, self._potential(branch) - value
        else:
            total = store.read((branch, "potential" if is_potential else "flow")).value + sign * value
        store.write((branch, "potential"), Number(total if is_potential else FALSE))
        store.write((branch, "flow"), Number(FALSE if is_potential else total))
        store.write((branch, "is potential"), Number(TRUE) if is_potential else store.read((branch, "is collapsed")))
        if is_potential:
            collapses = total is FALSE and store.open_choices and is_static(store.path)
            store.write((branch, "is collapsed"), Number(TRUE if collapses else FALSE))

    def sums(self, branch: Branch) -> list[Expr]:
        return [self._store.read((branch, part)).value for part in ("potential", "flow", "is potential")]

    def shorts(self) -> list[Branch]:
        """The branches that are 0 V at all times, and whose flow nothing reads."""
        sums = ((branch, self.sums(branch)) for branch in self.driven if branch not in self.probed)
        return [branch for branch, (potential, _, is_potential) in sums if potential is FALSE and is_potential is TRUE]

    def _potential(self, branch: Branch) -> Expr:
        return UNKNOWN

    def _flow(self, branch: Branch) -> Expr:
        return UNKNOWN

    def _into_port(self, node: NodeName) -> Expr:
        return UNKNOWN


class Network(Survey):
    """`handles` has the block's pins and nodes, and `currents` the branches that it declares."""

    def __init__(
        self,
        names: Evaluator,
        survey: Survey,
        access: tuple[Voltages, Currents],
        handles: Mapping[NodeName, Any],
        currents: Mapping[Branch, Any],
    ) -> None:
        super().__init__(names)
        self._v, self._i = access
        #: The module sees the flows of one of its parallel copies, and the circuit those of all.
        self._copies = multiplicity(names.given)
        self._survey, self._nodes, self._branches = survey, dict(handles), dict(currents)
        self._merged: dict[NodeName, NodeName] = {}
        self._dropped: set[Branch] = set()
        self._collapse([branch for branch in survey.shorts() if branch not in currents])

    def _collapse(self, shorts: list[Branch]) -> None:
        """Make one node of the two ends of a short, unless something else needs both."""
        needed = {GROUND, *(end for branch in (*self._branches, *self._survey.probed) for end in branch[:2])}
        joined: dict[NodeName, NodeName] = {}

        def is_needed(node: NodeName) -> bool:
            return node in needed or net_of(node) in self._module.ports or bool(self._module.instances)

        for branch in shorts:
            a, b = (_last(end, joined) for end in branch[:2])
            kept, lost = sorted((_last(end, self._merged) for end in branch[:2]), key=is_needed, reverse=True)
            if a != b:
                joined[a] = b
                if is_needed(lost):
                    continue
                self._merged[lost] = kept
            self._dropped.add(branch)

    def _ends(self, branch: Branch) -> tuple[tuple[Any, ...], int]:
        """The handles of the ends that are not ground, and -1 if only the first is."""
        plus, minus = (_last(end, self._merged) for end in branch[:2])
        for node in filter(None, (plus, minus)):
            if node not in self._nodes:
                self._nodes[node] = local_node(node)
        return tuple(self._nodes[node] for node in (plus, minus) if node), 1 if plus else -1

    def _handle(self, branch: Branch) -> tuple[Any, int]:
        ends, sign = self._ends(branch)
        if not ends:
            raise InputError("both ends of this branch are ground, so nothing decides its flow")
        if branch not in self._branches:
            self._branches[branch] = local_branch(branch.label, *ends)
        return self._branches[branch], sign

    def _potential(self, branch: Branch) -> Expr:
        ends, sign = self._ends(branch)
        return sign * self._v[ends] if ends and not self._is_loop(branch) else FALSE

    def _flow(self, branch: Branch) -> Expr:
        handle, sign = self._handle(branch)
        return sign * self._i[handle] / self._copies

    def _is_loop(self, branch: Branch) -> bool:
        return _last(branch.plus, self._merged) == _last(branch.minus, self._merged)

    def _into_port(self, node: NodeName) -> Expr:
        total = FALSE
        for branch in self._survey.driven | self._survey.probed:
            sign = (_last(branch.plus, self._merged) == node) - (_last(branch.minus, self._merged) == node)
            if sign and branch not in self._dropped:
                total += sign * self._flow(branch)
        return total

    def new_state(self) -> tuple[Expr, Callable[[Expr], None]]:
        label = f"state {len(self._nodes)}"
        node = self._nodes[label] = local_node(label)

        def require_zero(residual: Expr) -> None:
            self._i[node] += residual

        return self._v[node], require_zero

    def close(self) -> None:
        for branch, target in self.driven.items():
            if branch not in self._dropped:
                self._write(branch, target)
        for branch, handle in self._branches.items():
            # Only a branch that nothing could contribute to is a probe, and so a short circuit.
            names = {branch.name} if branch.name else {net_of(end) for end in branch[:2]} - {GROUND}
            is_source = names in self._module.contributed and all(net_of(end) == end for end in branch[:2])
            if branch not in self.driven and (is_source or branch in self._survey.driven):
                self._i[handle] += 0

    def _write(self, branch: Branch, target: Tree) -> None:
        potential, flow, is_potential = self.sums(branch)
        if self._is_loop(branch) and branch not in self._branches:
            if is_potential is TRUE and potential is not FALSE:
                raise target.error("both ends of this branch are the same node, so it can have no potential")
            return
        handle, sign = self._handle(branch)
        if is_potential is TRUE:
            self._v[handle] += sign * potential
        else:  # while a switch branch is a potential source, its flow is whatever brings that potential about
            free = self._i[handle] - (self._v[handle] - sign * potential)
            self._i[handle] += where(is_potential, free, sign * flow * self._copies)


def _last(node: NodeName, links: Mapping[NodeName, NodeName]) -> NodeName:
    while node in links:
        node = links[node]
    return node
