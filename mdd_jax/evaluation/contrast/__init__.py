"""Where the groups differ: a linear model of each feature, with a row for each person."""
