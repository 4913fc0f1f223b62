// The merging of rotations and the shortening of phase polynomials, for Python.
#pragma once

#include <cmath>

#include "ct/folding.hpp"
#include "ct/todd.hpp"
#include "python/bindings.hpp"

namespace qpipe {
namespace {

py::tuple fold_rotations(const CircuitArrays& arrays, const Array<double>& angles,
                         const std::vector<std::uint32_t>& zeros, double seconds) {
  const CircuitView circuit = view(arrays);
  py::ssize_t rotations = 0;
  circuit.for_each([&](const Operation& operation, std::span<const std::int32_t> controls) {
    const Kind kind = operation.kind;
    const bool turns = Kind::Rx <= kind && kind <= Kind::Rz;
    require(turns || (Kind::X <= kind && kind <= Kind::Reset), "not Clifford+T");
    require(operation.controls <= (kind <= Kind::Z), "too many controls");
    require(controls.empty() || controls[0] >> 1 != operation.target, "a qubit is named twice");
    rotations += turns;
    return true;
  });
  require(rotations == angles.size(), "angles and gates disagree");
  const auto given = rows<double>(angles);
  for (double angle : given) require(std::isfinite(angle), "an angle is not finite");
  for (auto qubit : zeros) require(qubit < circuit.qubits, "no such qubit");
  Meter meter(INFINITY, seconds, check_signals);
  const Folded out = unlocked([&] { return fold(circuit, given, zeros, meter); });
  return py::make_tuple(flattened(out.operations), flattened(out.controls),
                        Array<double>(static_cast<py::ssize_t>(out.angles.size()), out.angles.data()));
}

using Halves = std::vector<std::pair<std::uint64_t, std::uint64_t>>;  // the high one first

Halves shorten_polynomial(const Halves& given, int variables, int patience, std::uint64_t seed,
                          double steps, double seconds) {
  require(0 <= variables && variables <= kMostParityVariables, "too many variables");
  require(given.size() < 1 << 12, "too many parities");
  std::vector<Parity> parities;
  for (const auto& [high, low] : given) {
    require(parities.emplace_back(Parity{high} << 64 | low) >> variables == 0, "no such variable");
  }
  Meter meter(steps, seconds, check_signals);
  Halves found;
  for (Parity parity :
       unlocked([&] { return fewer_parities(parities, variables, patience, seed, meter); })) {
    found.emplace_back(parity >> 64, parity);
  }
  return found;
}

}  // namespace

void bind_t_count(Module& module) {
  module.def("fold_rotations", &fold_rotations);
  module.def("shorten_polynomial", &shorten_polynomial);
  module.attr("MOST_PARITY_VARIABLES") = kMostParityVariables;
}

}  // namespace qpipe
