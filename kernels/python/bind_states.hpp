// The simulation of states, and the diagrams that describe them, for Python.
#pragma once

#include <pybind11/complex.h>

#include "check/sparse.hpp"
#include "core/index.hpp"
#include "python/bindings.hpp"
#include "solvers/diagrams.hpp"

namespace qpipe {
namespace {

struct Listing {
  std::vector<std::uint32_t> order;  // the inputs that are read, from the top
  std::vector<std::uint32_t> nodes;  // level, low and high; false and true, then from the root on
  std::uint32_t root;
};

// The diagram of the first output, without complemented edges.
std::optional<Listing> listing_of(NetworkView network, Meter& meter) {
  const std::vector<Node> inputs = inputs_in_order(network);
  if (inputs.size() > kMostDiagramVariables) return {};
  Bdd bdd(static_cast<std::uint32_t>(inputs.size()), meter);
  const auto roots = diagrams_of(network, inputs, bdd, meter);
  if (!roots) return {};
  sift_fully(bdd, *roots);
  Listing listing{{}, {network.inputs, 0, 0, network.inputs, 1, 1}, 0};
  for (auto variable : bdd.order()) listing.order.push_back(inputs[variable] - 1);
  std::vector<Edge> edges{kFalse, kTrue};
  Index numbers;
  const auto number_of = [&](Edge edge) {
    if (edge > kTrue && !numbers.get(scramble(edge))) {
      numbers.set(scramble(edge), static_cast<std::uint32_t>(edges.size()));
      edges.push_back(edge);
    }
    return edge > kTrue ? numbers.get(scramble(edge)) : edge;
  };
  listing.root = number_of(roots->front());
  for (std::size_t next = 2; next < edges.size(); ++next) {
    const Edge edge = edges[next];
    listing.nodes.insert(listing.nodes.end(),
                         {bdd.level(edge), number_of(bdd.low(edge)), number_of(bdd.high(edge))});
  }
  return listing;
}

}  // namespace

void bind_states(Module& module) {
  module.def("diagram", [](const NetworkArrays& arrays, double steps,
                           double seconds) -> py::object {
    const NetworkView network = view(arrays);
    require(!network.outputs.empty(), "there is no output");
    Meter meter(steps, seconds, check_signals);
    const auto listing = unlocked([&] { return listing_of(network, meter); });
    if (!listing) return py::none();
    return py::make_tuple(listing->order, to_array(listing->nodes), listing->root);
  });
  module.def("evolve", [](const CircuitArrays& arrays, const Array<double>& angles,
                          const Array<std::uint64_t>& states, const Array<Amplitude>& amplitudes,
                          const Array<std::uint8_t>& ends, std::uint64_t seed,
                          std::size_t most_terms, double steps, double seconds) -> py::object {
    const CircuitView circuit = view(arrays);
    std::size_t wanted = 0;
    for (const Operation& operation : circuit.operations) wanted += angles_of(operation.kind);
    require(wanted == rows<double>(angles).size(), "angles and gates disagree");
    require(states.ndim() == 2 && states.shape(0) == amplitudes.size(), "one row per amplitude");
    require(64 * states.shape(1) >= std::max(circuit.qubits, 1u), "the states are too narrow");
    require(ends.size() == 0 || ends.size() == circuit.qubits, "one end per qubit");
    require(most_terms < 1u << 30, "too many terms");
    Terms terms{static_cast<std::size_t>(states.shape(1)),
                {states.data(), states.data() + states.size()},
                {amplitudes.data(), amplitudes.data() + amplitudes.size()}};
    const EvolveOptions options{rows<std::uint8_t>(ends), seed, most_terms};
    const auto turns = rows<double>(angles);
    Meter meter(steps, seconds, check_signals);
    if (!unlocked([&] { return evolve(circuit, turns, terms, options, meter); })) return py::none();
    const auto count = static_cast<py::ssize_t>(terms.amplitudes.size());
    return py::make_tuple(Array<std::uint64_t>({count, states.shape(1)}, terms.states.data()),
                          Array<Amplitude>(count, terms.amplitudes.data()), terms.exponent,
                          meter.spent());
  });
}

}  // namespace qpipe
