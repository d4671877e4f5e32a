"""One folder for each paper: its method, its network, that network's CPU twin, and its figures."""

# Each folder's figures.py lists its methods in `EXHIBITS`. Its namesake in experiments/ has its
# commands and published tables.
PAPERS = (
    "khan_2021",
    "dang_2020",
    "xia_2023",
    "kang_2020",
    "izci_2021",
    "ours",
    "lawhern_2018",
    "schirrmeister_2017",
)
