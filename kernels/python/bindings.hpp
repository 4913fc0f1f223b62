// What all bindings share. Arrays are checked here, so that no caller can cause a crash.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/circuit.hpp"
#include "python/module.hpp"

namespace qpipe {

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using NetworkArrays = std::tuple<std::uint32_t, Array<std::uint32_t>, Array<std::uint32_t>>;

inline void require(bool holds, const char* complaint) {
  if (!holds) throw py::value_error(complaint);
}

inline void check_signals() {
  py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// The work must touch no Python object: even the size of an array takes a reference.
template <typename Work>
auto unlocked(Work work) {
  py::gil_scoped_release released;
  return work();
}

template <typename Row, typename T>
std::span<const Row> rows(const Array<T>& array) {
  require(array.nbytes() % sizeof(Row) == 0, "an array has the wrong shape");
  return {reinterpret_cast<const Row*>(array.data()), array.nbytes() / sizeof(Row)};
}

inline NetworkView view(const NetworkArrays& arrays) {
  const auto& [inputs, gates, outputs] = arrays;
  const NetworkView network{inputs, rows<Gate>(gates), rows<Lit>(outputs)};
  require(inputs < 1u << 30 && network.nodes() < 1u << 30, "the network is too large");
  Node node = network.first_gate();
  for (const Gate& gate : network.gates) {
    require(gate.op < Op::Leaf && node_of(std::max(gate.a, gate.b)) < node++, "malformed gate");
  }
  for (Lit output : network.outputs) require(node_of(output) < node, "malformed output");
  return network;
}

using CircuitArrays =
    std::tuple<std::uint32_t, std::uint32_t, Array<std::int32_t>, Array<std::int32_t>>;

inline CircuitView view(const CircuitArrays& arrays) {
  const auto& [qubits, bits, operations, controls] = arrays;
  const CircuitView circuit{qubits, bits, rows<Operation>(operations),
                            rows<std::int32_t>(controls)};
  const auto within = [](std::int64_t value, std::int64_t least, std::int64_t limit) {
    require(least <= value && value < limit, "malformed circuit");
  };
  std::size_t total = 0;
  for (const Operation& operation : circuit.operations) {
    within(operation.target, 0, circuit.qubits);
    within(operation.controls, 0, circuit.qubits);
    within(operation.bit, operation.kind == Kind::Measure ? 0 : -1, circuit.bits);
    within(operation.spare, -1, circuit.qubits);
    total += operation.controls;
  }
  require(total == circuit.controls.size(), "malformed circuit");
  for (auto control : circuit.controls) within(control >> 1, 0, circuit.qubits);
  return circuit;
}

inline Array<std::uint32_t> to_array(const std::vector<std::uint32_t>& values) {
  return Array<std::uint32_t>(static_cast<py::ssize_t>(values.size()), values.data());
}

template <typename Row>
Array<std::int32_t> flattened(const std::vector<Row>& rows) {
  const auto size = static_cast<py::ssize_t>(rows.size() * sizeof(Row) / sizeof(std::int32_t));
  return Array<std::int32_t>(size, reinterpret_cast<const std::int32_t*>(rows.data()));
}

inline NetworkArrays to_arrays(const Network& network) {
  const Array<std::uint32_t> gates({static_cast<py::ssize_t>(network.gates.size()), py::ssize_t{3}},
                                   reinterpret_cast<const std::uint32_t*>(network.gates.data()));
  return {network.inputs, gates, to_array(network.outputs)};
}

}  // namespace qpipe
