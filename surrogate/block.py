"""The network inside a Pyomo block, through OMLT's reduced-space formulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from omlt import OffsetScaling, OmltBlock
from omlt.neuralnet import NetworkDefinition, ReducedSpaceNNFormulation
from omlt.neuralnet.layer import DenseLayer, InputLayer

from plant.maths import Array, Value
from surrogate.network import Network

_SCALED_OUTPUT_LIMIT = 30.0  # standard deviations; GDPopt needs every variable bounded
# Only the weakest high water and the saltiest low water are the domain's own edges. The case
# already keeps the rest within 0 and 1, and a bound that repeats another leaves Ipopt no interior.
_OWN_EDGES = ((-0.1, 1.1), (-0.1, 1.1), (0, 1.1), (-0.1, 1), (-0.1, 1.1), (-0.1, 1.1))


def _tanh(x: Value) -> Value:
    """Pyomo's bound tightening and big-M do not know tanh."""
    return 1 - 2 / (pyo.exp(2 * x) + 1)


def embed_network(block: Any, network: Network, coordinates: Sequence[Value]) -> list[Any]:
    """Adds an OMLT block for each head, and returns their output variables.

    OMLT bounds the inputs by the domain, so the optimizer cannot leave it.
    """
    block.heads = OmltBlock(range(len(network.heads)))
    block.head_inputs = pyo.ConstraintList()
    first = block.heads[0]
    for output, head in block.heads.items():
        formulation = ReducedSpaceNNFormulation(_definition(network, output), {"tanh": _tanh})
        head.build_formulation(formulation)
        mean, scale = network.outputs.mean[output], network.outputs.scale[output]
        head.scaled_outputs[0].bounds = (-_SCALED_OUTPUT_LIMIT, _SCALED_OUTPUT_LIMIT)
        head.outputs[0].bounds = tuple(mean + scale * np.array(head.scaled_outputs[0].bounds))
        for index, coordinate in enumerate(coordinates):
            source = coordinate if head is first else first.inputs[index]
            block.head_inputs.add(head.inputs[index] == source)
            head.inputs[index].bounds = _OWN_EDGES[index] if head is first else (-0.1, 1.1)
            lower, upper = head.scaled_inputs[index].bounds
            head.scaled_inputs[index].bounds = (lower - 1, upper + 1)
    return [head.outputs[0] for head in block.heads.values()]


def network_variables(block: Any) -> list[Any]:
    """The variables that `embed_network` added, in the order of `network_values`."""
    return [
        variable[index]
        for head in block.heads.values()
        for variable in (head.inputs, head.scaled_inputs, head.scaled_outputs, head.outputs)
        for index in variable
    ]


def network_values(network: Network, coordinates: Array) -> Array:
    """Values that satisfy the block, a row for each row of coordinates."""
    features = (coordinates - network.inputs.mean) / network.inputs.scale
    outputs = network.predict(coordinates)
    scaled = (outputs - network.outputs.mean) / network.outputs.scale
    heads = (
        [coordinates, features, scaled[:, k], outputs[:, k]] for k in range(len(network.heads))
    )
    return np.column_stack([columns for head in heads for columns in head])


def _definition(network: Network, output: int) -> Any:
    inputs, outputs = network.inputs, network.outputs
    scaling = OffsetScaling(
        inputs.mean.tolist(),
        inputs.scale.tolist(),
        [float(outputs.mean[output])],
        [float(outputs.scale[output])],
    )
    count = len(inputs.mean)
    definition = NetworkDefinition(
        scaling, unscaled_input_bounds=dict.fromkeys(range(count), (0, 1))
    )
    previous = InputLayer([count])
    definition.add_layer(previous)
    layers = network.heads[output].layers
    for layer in layers:
        entering, leaving = layer.weights.shape
        activation = "linear" if layer is layers[-1] else "tanh"
        dense = DenseLayer(
            [entering], [leaving], layer.weights, layer.biases, activation=activation
        )
        definition.add_layer(dense)
        definition.add_edge(previous, dense)
        previous = dense
    return definition
