"""What a deck asks to see, and what running it gives."""
