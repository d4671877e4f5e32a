"""What a method is: its settings, and its identity."""
