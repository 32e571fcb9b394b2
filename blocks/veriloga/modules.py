"""What a module declares, sorted by kind. Nothing is evaluated yet."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from blocks.veriloga.natures import Discipline
from blocks.veriloga.syntax import Tree, refusal
from blocks.veriloga.tokens import Token

if TYPE_CHECKING:
    from blocks.veriloga.library import Library

Derived = TypeVar("Derived")
#: Lists that name every analysis, as they are written.
_EVERY_ANALYSIS = ({'"static"'}, {'"dc"', '"ac"', '"noise"', '"tran"'})


@dataclass
class Net:
    token: Token
    range: Tree | None = None
    discipline: Discipline | None = None
    has_direction: bool = False
    is_ground: bool = False


class Declaration(NamedTuple):
    """A parameter or a variable."""

    tree: Tree
    #: "real", "integer", "string", "genvar", or nothing for a parameter that takes its value's type.
    type: str
    unit: str = ""
    description: str = ""
    is_local: bool = False
    #: Whether a parameter is marked (* type="instance" *), and so is not one of a .model card.
    is_instance: bool = False
    #: How an operating-point variable follows $mfactor: "multiply", "divide", or not at all.
    multiplicity: str = ""

    @property
    def is_parameter(self) -> bool:
        return self.tree.kind == "setting"

    @property
    def range(self) -> Tree | None:
        return self.tree[1]  # type: ignore[no-any-return]

    @property
    def default(self) -> Tree | None:
        return self.tree[2]  # type: ignore[no-any-return]


def declarations(item: Tree) -> Iterator[Declaration]:
    """Those of a `parameters` or `variables` item."""
    keyword, attributes = item[0][0].text, item[0][0].attributes or {}
    unit, description = attributes.get("units", ""), attributes.get("desc", "")
    if item.kind == "variables":
        return (
            Declaration(tree, keyword, unit, description, multiplicity=attributes.get("multiplicity", ""))
            for tree in item[1:]
        )
    kind = item[1].name if item[1] else ""
    is_instance = attributes.get("type") == "instance"
    return (Declaration(tree, kind, unit, description, keyword == "localparam", is_instance) for tree in item[2:])


class Function:
    def __init__(self, tree: Tree) -> None:
        kind, name, items, self.body = tree
        self.result = Declaration(Tree("declared", [name, None, None]), kind.name if kind else "real")
        self.locals = {name.text: self.result}
        #: The direction of each argument, in their order.
        self.arguments: dict[str, str] = {}
        for item in items:
            if item.kind != "directions":
                self.locals |= {each.tree.name: each for each in declarations(item)}
                continue
            for argument in item[3:]:
                self.arguments[argument.name] = item[0].name
                declared = Tree("declared", [argument[0], item[2] or argument[1], None])
                self.locals.setdefault(argument.name, Declaration(declared, "real"))

    @cached_property
    def own_names(self) -> set[str]:
        return {*self.locals, *(tree.name for tree in self.body.walk() if tree.kind == "declared")}


class Module:
    def __init__(self, tree: Tree, library: Library) -> None:
        self.tree, self.name, self.library = tree, tree.name, library
        self.ports: list[str] = []
        self.nets: dict[str, Net] = {}
        self.branches: dict[str, tuple[Tree, Tree | None]] = {}
        self.parameters: dict[str, Declaration] = {}
        self.variables: dict[str, Declaration] = {}
        self.aliases: dict[str, str] = {}
        self.functions: dict[str, Function] = {}
        self.analog: list[Tree] = []
        self.instances: list[Tree] = []
        self._declared: dict[str, Token] = {}
        _, header, ports, items, _ = tree
        self._add_ports(ports or Tree("ports", []))
        for item in (*_header_parameters(header or ()), *items):
            self._add(item)
        self.analog.sort(key=lambda block: block.kind != "analog_initial")
        listed = set(self.ports)
        for name, net in self.nets.items():
            if net.has_direction and name not in listed:
                raise net.token.place.error(f"{name} is not in the module's list of ports")
        self._add_implicit_nets()

    def _add_implicit_nets(self) -> None:
        """A name that is not declared, but is connected to an instance, is a scalar net."""
        connected = (each[-1] for instance in self.instances for each in instance[3:] if each[-1])
        for net in (net for each in connected for net in concatenated(each)):
            if net.kind == "name" and net.name not in self._declared:
                if "nets_must_be_declared" in (self.tree[-1][0].attributes or {}):
                    raise net.error(f"{net.name} is not declared, which `default_nettype none forbids")
                self._add_net(net[0], None, None)

    def take_disciplines(self, instance: Tree, inner: Module) -> None:
        """Give each net that has no discipline that of the instance's port which it is on."""
        for position, each in enumerate(instance[3:]):
            port = each.name if each.kind == "named_connection" else "".join(inner.ports[position : position + 1])
            if port in inner.nets and each[-1]:
                for net in filter(None, (self.nets.get(part.name) for part in concatenated(each[-1]))):
                    net.discipline = net.discipline or inner.nets[port].discipline

    def _add_ports(self, ports: Tree) -> None:
        latest = None
        for port in ports:
            if (name := port[-1]).text in self.nets:
                raise name.place.error(f"port {name.text} is listed twice")
            self.ports.append(name.text)
            if latest := port if port.kind == "typed_port" else latest:
                self._add_net(name, latest[-3], latest[-2])
            else:
                self._add_net(name, None, None)

    def _add(self, item: Tree) -> None:
        match item.kind:
            case "directions" | "nets" | "wires" | "grounds":
                self._add_nets(item)
            case "branches":
                for each in item[2:]:
                    if each[1] or each[2]:
                        raise each.error("a vector branch is not supported. Use the nets' elements, as in V(a[k]).")
                    self.branches[self._claim(each[0])] = item[0], item[1]
            case "parameters" | "variables":
                table = self.parameters if item.kind == "parameters" else self.variables
                table |= {self._claim(each.tree[0]): each for each in declarations(item)}
            case "alias":
                if item[1].text not in self.parameters:
                    raise item[1].place.error(f"{item[1].text} is not a parameter that is declared above")
                self.aliases[self._claim(item[0])] = item[1].text
            case "function":
                self.functions[self._claim(item[1])] = Function(item)
            case "instances":
                self.instances += [Tree("instance", [item[0], item[1], *each]) for each in item[2:]]
                for each in item[2:]:
                    self._claim(each[0])
            case _:
                self.analog.append(item)

    def _add_nets(self, item: Tree) -> None:
        discipline, span, *names = item[item.kind == "directions" :]
        for each in names:
            if each[2] and item.kind == "wires":
                raise refusal(each[0], "a wire that is assigned a value")
            if each[2]:
                raise each.error("a nodeset on a net is not supported. Give the node a guess outside the module.")
            net = self._add_net(each[0], discipline, span or each[1])
            net.has_direction |= item.kind == "directions"
            net.is_ground |= item.kind == "grounds"

    def _add_net(self, name: Token, discipline: Token | None, span: Tree | None) -> Net:
        if name.text not in self.nets:
            self.nets[self._claim(name)] = Net(name)
        net = self.nets[name.text]
        net.range = net.range or span
        if discipline:
            if discipline.text not in self.library.disciplines:
                if discipline.text in ("logic", "ddiscrete"):
                    raise refusal(discipline)
                raise discipline.place.error(f"{discipline.text} is not a discipline or a type. Is it misspelt?")
            net.discipline = self.library.disciplines[discipline.text]
        return net

    def _claim(self, name: Token) -> str:
        if name.text in self._declared:
            raise name.place.error(f"{name.text} is declared already, at {self._declared[name.text].place}")
        self._declared[name.text] = name
        return name.text

    def derived(self, kind: Callable[[Module], Derived]) -> Derived:
        """What a later stage makes of this module. It is made once."""
        if kind not in self._derived:
            self._derived[kind] = kind(self)
        made: Derived = self._derived[kind]
        return made

    @cached_property
    def _derived(self) -> dict[object, Any]:
        return {}  # as a cached property, it stays out of a sweep's fingerprint

    @cached_property
    def trees(self) -> list[Tree]:
        return list(self.tree.walk())

    @cached_property
    def calls(self) -> dict[str, list[Tree]]:
        """By the name of the function."""
        calls: dict[str, list[Tree]] = {}
        for tree in self.trees:
            if tree.kind == "call":
                calls.setdefault(tree.name, []).append(tree)
        return calls

    def asked_about(self, function: str) -> set[str]:
        """The names that a function such as $param_given is called on."""
        return {call[1].name for call in self.calls.get(function, ()) if _has_one(call)}

    @cached_property
    def contributed(self) -> set[frozenset[str]]:
        """The names in the target of each contribution."""
        targets = (tree[0] for tree in self.trees if tree.kind in ("contribution", "indirect"))
        return {frozenset(part.name for part in target[1:] if isinstance(part, Tree)) for target in targets}

    @cached_property
    def needs_rehearsal(self) -> bool:
        """Whether its branches must be known before it is traced: to collapse nodes, or to sum a port's flow."""
        contributions = (tree for tree in self.trees if tree.kind == "contribution")
        may_collapse = any(
            tree[0].name in self.library.potentials and tree[1].kind == "number" for tree in contributions
        )
        return may_collapse or any(tree.kind == "port_flow" for tree in self.trees)

    @cached_property
    def probed_branches(self) -> list[str]:
        """The named branches whose flow is read."""
        targets = {tree[0] for tree in self.trees if tree.kind in ("contribution", "indirect")}
        calls = (tree for tree in self.trees if tree.kind == "call" and tree not in targets and _has_one(tree))
        read = {call[1].name for call in calls if call.name in self.library.flows}
        return [name for name in self.branches if name in read]

    @cached_property
    def assigned(self) -> set[str]:
        """The variables that anything may assign."""
        return {name for tree in self.trees if tree.kind in ("assignment", "call") for name in self.assigned_by(tree)}

    @cached_property
    def assigned_later(self) -> set[str]:
        """The variables that anything may assign but an initial step that runs in every analysis."""
        return self._assigned_except_in(lambda tree: is_initial(tree) or tree in self.shaping_steps)

    @cached_property
    def shaping_steps(self) -> dict[Tree, str]:
        """The initial steps of only some analyses that a delay or a filter follows from, each with such a variable."""
        steps = [tree for tree in self.trees if _is_initial_step(tree) and not is_initial(tree)]
        if not steps:
            return {}
        calls = (tree for tree in self.trees if tree.kind == "call" and tree.name.startswith(("absdelay", "laplace_")))
        shaping = names_in(argument for call in calls for argument in call[2:])
        sources = [(tree[0].name, names_in(tree[1:])) for tree in self.trees if tree.kind == "assignment"]
        while more := {name for target, read in sources if target in shaping for name in read} - shaping:
            shaping |= more
        shaping -= self._assigned_except_in(_is_initial_step)
        found = {step: shaping & {name for part in step.walk() for name in self.assigned_by(part)} for step in steps}
        return {step: min(names) for step, names in found.items() if names}

    def _assigned_except_in(self, is_skipped: Callable[[Tree], bool]) -> set[str]:
        names: set[str] = set()
        pending = list(self.analog)
        for function in self.functions.values():
            names |= self.assigned_outside(function)
        for tree in pending:
            if is_skipped(tree):
                continue
            pending += [child for child in tree if isinstance(child, Tree)]
            names |= self.assigned_by(tree)
        return names

    def assigned_outside(self, function: Function) -> set[str]:
        """The module's variables that a function assigns. The standard has no such thing, but tools allow it."""
        return {name for tree in function.body.walk() for name in self.assigned_by(tree)} - function.own_names

    def assigned_by(self, tree: Tree) -> set[str]:
        """The variables that this assigns itself, not through its parts."""
        if tree.kind == "assignment":
            return {tree[0].name}
        if tree.kind == "call" and (function := self.functions.get(tree.name)):
            passed = zip(tree[1:], function.arguments.values(), strict=False)
            return {argument.name for argument, direction in passed if argument and direction != "input"}
        if tree.kind == "call" and ("random" in tree.name or "dist_" in tree.name):
            return {seed.name for seed in tree[1:2] if seed}
        return set()


def concatenated(tree: Tree) -> Iterator[Tree]:
    """The parts of {a, {b, c}} from left to right, or the tree itself if it is no concatenation."""
    pending = [tree]
    while pending:
        if (part := pending.pop()).kind == "array":
            pending += reversed(part.children)
        else:
            yield part


def _header_parameters(header: Iterable[Tree]) -> Iterator[Tree]:
    """One without a keyword of its own is declared as the one before it."""
    keywords: list[Tree] = []
    for item in header:
        keywords = item[:2] if item.kind == "parameters" else keywords
        yield item if item.kind == "parameters" else Tree("parameters", [*keywords, item])


def _has_one(call: Tree) -> bool:
    return len(call.children) == 2 and call[1] is not None


def names_in(trees: Iterable[Tree | None]) -> set[str]:
    return {part.name for tree in trees if tree for part in tree.walk() if part.kind in ("name", "element")}


def _is_initial_step(tree: Tree) -> bool:
    return tree.kind == "event" and all(event.name == "initial_step" for event in tree[:-1])


def is_initial(tree: Tree) -> bool:
    """Whether this statement runs at the initial step of every analysis, and at no other step."""
    if not _is_initial_step(tree):
        return tree.kind == "analog_initial"
    lists = [{each.name for each in event[1:] if each} for event in tree[:-1]]
    return not all(lists) or any(each <= set().union(*lists) for each in _EVERY_ANALYSIS)
