"""Subject lists for the fixed protocol."""

ROLES = ("test", "validation", "train")  # a person named twice takes the earlier role

# The split of HUSM that EEG foundation models report; everyone else trains.
FOUNDATION = {
    "test": [f"H S{n}" for n in (5, 6, 7, 8, 9)] + [f"MDD S{n}" for n in (4, 5, 6, 7, 9, 34)],
    "validation": [f"H S{n}" for n in (3, 4, 29, 30)] + [f"MDD S{n}" for n in (3, 30, 31, 32, 33)],
}


def assign_roles(
    lists: dict[str, list[str]], subjects: list[str], aliases: dict[str, str]
) -> tuple[dict[str, list[str]], list[str]]:
    """Each role's subjects, and notes on the absent, the copied and the unused."""
    role_of: dict[str, str] = {}
    notes = []
    for role in ROLES:
        absent = [name for name in lists.get(role, []) if aliases.get(name, name) not in subjects]
        notes += [f"Absent from the {role} set: {', '.join(absent)}"] if absent else []
        for name in lists.get(role, []):
            role_of.setdefault(aliases.get(name, name), role)
    rest = [subject for subject in subjects if subject not in role_of]
    if "train" not in lists:
        role_of |= dict.fromkeys(rest, "train")
    elif rest:
        notes.append(f"In no list, so not used: {', '.join(rest)}")
    notes += [
        f"{copy} is a copy of {kept}; the person is in the {role_of[kept]} set only"
        for copy, kept in aliases.items()
        if kept in role_of
    ]
    return {role: [s for s in subjects if role_of.get(s) == role] for role in ROLES}, notes
