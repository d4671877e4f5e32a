"""From a cohort to one array of features, and features drawn as images."""
