"""Reading the logic of a deck, and wiring it up. Only a deck that has some imports this."""
