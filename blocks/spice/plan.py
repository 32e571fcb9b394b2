"""What a deck's cards ask for: its analyses, in the order to run them, and what to save, print and measure."""

from __future__ import annotations

from blocks.spice.analyses import ANALYSES, Analysis
from blocks.spice.elaboration import top_context
from blocks.spice.inputs.cards import Card
from blocks.spice.inputs.outline import command_of
from blocks.spice.netlist import Netlist
from blocks.spice.options import Conditions
from blocks.spice.output.fourier import Fourier
from blocks.spice.output.measures import Measure
from blocks.spice.output.outputs import Listing, only_warning

MOST_ANALYSES = 500
MOST_POINTS_IN_ALL = 10_000_000


class Plan:
    def __init__(self, netlist: Netlist, conditions: Conditions) -> None:
        self.netlist, self.conditions = netlist, conditions
        self.names = names = top_context(netlist, conditions).names
        cards = netlist.commands
        written = self.read_analyses([card for card in cards if card.head in ANALYSES])
        #: In ngspice's order: by kind, and the last of a kind first.
        self.analyses = [each for kind in ANALYSES for each in written[::-1] if each.card.head == kind]
        self.measures = [Measure(card, names) for card in cards if command_of(card) == ".meas"]
        self.listings: list[Listing] = []
        self.fouriers: list[Fourier] = []
        for card in cards:
            with only_warning():
                if card.head in (".save", ".print"):
                    self.listings.append(Listing(card, names))
                elif command_of(card) == ".four":
                    self.fouriers.append(Fourier(card, names))

    def read_analyses(self, cards: list[Card]) -> list[Analysis]:
        """One for all the cards that say the same, in the place of the last."""
        analyses: list[Analysis] = []
        for card in cards:
            analyses = [each for each in analyses if not each.card.says_the_same_as(card)]
            analyses.append(ANALYSES[command_of(card)](card, self.names))
            if len(analyses) > MOST_ANALYSES or sum(each.points for each in analyses) > MOST_POINTS_IN_ALL:
                raise card.error(
                    f"this is beyond the limit of {MOST_ANALYSES} analyses, with {MOST_POINTS_IN_ALL:,} points in all"
                )
        return analyses
