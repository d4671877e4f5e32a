"""A user's member that has the name of one of ours, and another meaning."""

import pytest

import mdd_jax


@pytest.mark.parametrize(
    "members",
    [
        {"loss": "focal", "__annotations__": {"loss": str}},
        {"class_weight": 2.0, "__annotations__": {"class_weight": float}},
        {"cleaning": True, "__annotations__": {"cleaning": bool}},
        {"cleaning": lambda self, x: x},
        {"overlap": 64},
        {"augment": lambda self, x: x},
        {"objective": lambda self, logits, y, power, more: logits},
    ],
)
def test_a_clash_is_refused_when_the_class_is_defined_and_the_remedy_works(members):
    name = next(iter(members))
    with pytest.raises(mdd_jax.InputError, match=f"Own.{name} clashes.*rename it to own_{name}"):
        type("Own", (mdd_jax.NetworkMethod,), members)
    annotations = {f"own_{n}": kind for n, kind in members.get("__annotations__", {}).items()}
    renamed = {f"own_{name}": members[name], "__annotations__": annotations}
    assert hasattr(type("Own", (mdd_jax.NetworkMethod,), renamed)(), f"own_{name}")


def test_a_new_default_or_an_override_is_no_clash():
    class Own(mdd_jax.NetworkMethod):
        overlap: float = 0.5
        window_seconds: int = 2
        cleaning = "reject"

        def augment(self, x, key, strength=1):
            return x

    assert (Own().overlap, Own().window_seconds) == (0.5, 2)
