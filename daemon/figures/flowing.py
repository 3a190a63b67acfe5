"""Which meters tell whether something flows at a node."""

from ...calc.plant.model import Plant


def meters_near(plant: Plant) -> dict[str, set[int]]:
    """By node, the rows of the metered nodes whose flow passes it: itself, and those that take its enthalpy."""
    meters = {node.name: {row} if node.metering else set() for row, node in enumerate(plant.spec.nodes)}
    for circuit in plant.spec.circuits:
        for term in circuit.terms:
            meters[term.enthalpy].add(plant.node_row[term.flow])
    return meters
