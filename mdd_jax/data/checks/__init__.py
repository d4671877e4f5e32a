"""What is measured once of each recording, to judge it and to find its copies."""
