"""What a command gives back: its typed summary, its JSON and its tables."""
