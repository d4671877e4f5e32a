"""What the networks are made of. cpu/ has the parts of their fast twins."""
