"""Tissue as an electrical network."""

from collections.abc import Iterator

import numpy as np

import fem
from fem import exact
from fem.verification import Row, check
from fem.verification.common import body, dirichlet, point, tissue


@check("Gowrishankar et al. 2004, the transport lattice")
def netlist() -> Iterator[Row]:
    """Solve Kirchhoff's laws on the resistors as they are written, so that no simulator is needed."""
    case = fem.Case.from_dict(
        {
            "geometry": body("skin", "1d", {"dermis": 0.1}),
            "tissue": {"dermis": tissue(0.45, perfusion="2e-3 1/s")},
            "boundary": [dirichlet("surface", 45), dirichlet("core", 37)],
            "probes": {"deep": point(0.005)},
        }
    )
    cards = [line.split() for line in fem.netlist(case).text.splitlines()]
    resistors = [card[1:] for card in cards if card[0][0] == "R" and card[2] != "0"]
    nodes = {name: number for number, name in enumerate({name for card in resistors for name in card[:2]})}
    matrix, given = np.zeros((len(nodes), len(nodes))), np.zeros(len(nodes))
    for first, second, ohms in resistors:
        ends = [nodes[first], nodes[second]]
        matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / float(ohms)
    for card in (card for card in cards if card[0][0] == "V"):
        matrix[nodes[card[1]]], given[nodes[card[1]]] = np.arange(len(nodes)) == nodes[card[1]], float(card[-1])
    volts = np.linalg.solve(matrix, given)
    reading = sum(volts[nodes[card[3]]] * float(card[5]) for card in cards if card[0][0] == "G")
    wanted = exact.perfused_slab(
        depth=0.005, thickness=0.1, conductivity=0.45, perfusion=2e-3, surface_temperature=45, core_temperature=37
    )
    yield Row("a perfused slab, 5 mm deep", wanted, reading, 0.04, "°C")
