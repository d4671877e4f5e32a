"""What a method is: its settings, its identity, and what earlier releases computed."""
