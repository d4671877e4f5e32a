"""From options to a plan: the cohort, the candidates and the protocol, each built once."""
