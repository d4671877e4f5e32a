"""One method under one protocol, from a cohort to its report."""
