// The comparisons of two circuits, for Python.
#pragma once

#include <algorithm>

#include "check/miter.hpp"
#include "python/bindings.hpp"

namespace qpipe {
namespace {

using miter::Role;
using SideArrays = std::pair<CircuitArrays, Array<double>>;

miter::Side side_of(const SideArrays& arrays, std::span<const Role> roles) {
  const miter::Side side{view(arrays.first), rows<double>(arrays.second)};
  std::size_t wanted = 0;
  for (const Operation& operation : side.circuit.operations) wanted += angles_of(operation.kind);
  require(wanted == side.angles.size(), "angles and gates disagree");
  require(std::ranges::all_of(side.angles, [](double a) { return std::isfinite(a); }), "bad angle");
  require(side.circuit.qubits == roles.size(), "one role per wire");
  require(side.circuit.bits == 0, "measurements must be deferred");
  return side;
}

// Gives the answer and the steps that it took.
template <auto kMethod>
auto compared(const SideArrays& first, const SideArrays& second,
              const Array<std::uint8_t>& role_array, double steps, double seconds) {
  const auto roles = rows<Role>(role_array);
  require(std::ranges::all_of(roles, [](Role role) { return role <= Role::Hidden; }), "bad role");
  const miter::Side a = side_of(first, roles), b = side_of(second, roles);
  Meter meter(steps, seconds, check_signals);
  const auto answer = unlocked([&] { return kMethod(a, b, roles, meter); });
  return std::pair(answer, meter.spent());
}

auto overlap_of(miter::Side a, miter::Side b, std::span<const Role> roles, Meter& meter) {
  const auto found = miter::overlap(a, b, roles, meter);
  return found ? std::optional(std::pair(found->fidelity, found->is_exact)) : std::nullopt;
}

}  // namespace

void bind_miter(Module& module) {
  module.def("cancels", &compared<miter::cancels>);
  module.def("overlap", &compared<overlap_of>);
}

}  // namespace qpipe
