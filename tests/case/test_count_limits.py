"""A case with more of something than could be finished is refused before any of it is built."""

import pytest
from support import SLAB, metres

import fem

BLOCK = SLAB | {"geometry": SLAB["geometry"] | {"coordinates": "3d", "width": "1 m"}, "time": {"end": "1 s"}}


def needles(first, count):
    ends = ((n, metres(n / 500 - 0.4, 0, 0), metres(n / 500 - 0.4, 0, 5e-3)) for n in range(first, first + count))
    return [
        {"name": f"n{n}", "entry": entry, "tip": tip, "diameter": "0.5 mm", "active_length": "2 mm"}
        for n, entry, tip in ends
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"geometry.needle": needles(0, 200)}, r"geometry\.needle: has 200 needles.* limits\.needles"),
        ({"geometry.needle": needles(0, 50), "geometry.CryoProbe": needles(50, 60)}, "cryoprobe: has 110 needles"),
        ({"geometry.tumor": [{}] * 1001}, r"1,001 tumors.* limits\.entries"),
        ({"geometry.vessel": [{}] * 1001}, "1,001 vessels"),
        ({"geometry.layers": [{}] * 1001}, "1,001 layers"),
        ({"output.isotherms": ["40 degC"] * 1001}, "1,001 isotherms"),
        ({"probes": {"a": [], "b": []}, "limits.points": 1}, r"2 probes.* limits\.points"),
        (
            {"source": [{"kind": "laser", "irradiance": "1 W/cm^2", "transport": "monte-carlo", "photons": 10**12}]},
            r"source\.0\.photons: .* remove it .* limits\.photons",
        ),
    ],
)
def test_too_many_are_refused_with_the_key_to_raise(changes, words):
    with pytest.raises(fem.CaseError, match=words):
        fem.Case.from_dict(BLOCK).replace(changes)


def test_a_limit_allows_as_many_as_it_says():
    case = fem.Case.from_dict(BLOCK).replace({"geometry.needle": needles(0, 3), "limits.needles": 3})
    with pytest.raises(fem.CaseError, match="above the limit of 2"):
        case.replace({"limits.needles": 2})
