"""The runs behind docs/results.md, and the tables and chart that are made from them."""
