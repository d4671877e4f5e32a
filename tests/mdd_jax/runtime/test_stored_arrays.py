import ast
import io

import numpy as np
import pytest

from mdd_jax.runtime.files import npz_writer, parse_npz
from mdd_jax.runtime.npy import array_in

GRID = np.arange(12).reshape(3, 4)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
@pytest.mark.parametrize(
    "array", [GRID.T, GRID.astype(">f4"), GRID > 3, GRID[:0], np.array("Łódź"), GRID * 1j]
)
def test_an_array_is_numpys_without_parsing_python(array, version, monkeypatch):
    np.lib.format.write_array(file := io.BytesIO(), array, version)
    with monkeypatch.context() as patched:
        patched.delattr(ast, "parse")
        found = array_in(file.getvalue())
    np.testing.assert_array_equal(found, array, strict=True)


def test_objects_and_a_cut_file_are_refused():
    for array, end in ((np.array([{}]), None), (GRID, -1), (GRID, 20), (GRID, 5)):
        np.save(file := io.BytesIO(), array)
        with pytest.raises(ValueError):
            array_in(file.getvalue()[:end])


def test_no_flipped_bit_gives_other_arrays():
    arrays = {"starts": np.arange(2.0), "values": GRID}
    npz_writer({"windows": 2}, arrays)(file := io.BytesIO())
    whole, refused = file.getvalue(), 0
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        if (found := parse_npz(bytes(damaged))) is None:
            refused += 1
        else:
            np.testing.assert_equal(found, ({"windows": 2}, arrays))
    assert refused > 4 * len(whole) and parse_npz(whole)
