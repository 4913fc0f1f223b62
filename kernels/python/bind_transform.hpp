// Transformation-based synthesis, for Python.
#pragma once

#include "python/bindings.hpp"
#include "rev/transform.hpp"

namespace qpipe {
namespace {

using PriceList = std::pair<std::vector<int>, int>;

constexpr std::size_t kMostCoveredRows = 1 << 12;  // the memory is their square

States states_of(const Array<bool>& bits) {
  require(bits.ndim() == 2 && bits.shape(1) > 0, "a row per qubit and a column per state");
  return States(reinterpret_cast<const std::uint8_t*>(bits.data()), bits.shape(0), bits.shape(1));
}

GatePrices prices_of(const PriceList& prices) {
  require(!prices.first.empty() && std::ranges::min(prices.first) > 0 && prices.second >= 0,
          "malformed prices");
  return {prices.first, prices.second};
}

}  // namespace

void bind_transform(Module& module) {
  module.def("transform_rows", [](const Array<bool>& starts, const Array<bool>& ends, int method,
                                  std::size_t most_gates, double seconds) -> py::object {
    const States before = states_of(starts), after = states_of(ends);
    const std::size_t width = before.qubits.size();
    require(before.rows == after.rows && width == after.qubits.size(), "the sides disagree");
    require(std::bit_width(before.rows - 1) <= width, "more states than the qubits have");
    Meter meter(INFINITY, seconds, check_signals);
    const auto gates = unlocked(
        [&] { return transform_rows(before, after, RowMethod{method}, most_gates, meter); });
    if (!gates) return py::none();
    return py::make_tuple(to_array(gates->targets), to_array(gates->arities),
                          to_array(gates->controls));
  });
  module.def("cover_rows", [](const Array<bool>& bits, const Array<bool>& wanted,
                              const PriceList& prices, std::uint64_t seed, double steps,
                              double seconds) {
    const States states = states_of(bits);
    require(states.rows <= kMostCoveredRows && !states.qubits.empty(), "malformed states");
    require(wanted.ndim() == 1 && wanted.size() == bits.shape(1), "a flag for each state");
    const States flags(reinterpret_cast<const std::uint8_t*>(wanted.data()), 1, states.rows);
    const GatePrices table = prices_of(prices);
    Meter meter(steps, seconds, check_signals);
    auto cubes = unlocked([&] { return cover_rows(states, flags.qubits[0], table, seed, meter); });
    return std::pair(std::move(cubes), meter.spent());
  });
  module.def("spread_rows", [](const Array<bool>& bits, std::uint32_t target,
                               const Array<std::uint32_t>& groups, int room, const PriceList& prices,
                               std::uint64_t seed, double steps, double seconds) {
    const States states = states_of(bits);
    const auto members = rows<std::uint32_t>(groups);
    require(target < states.qubits.size(), "there is no such target");
    require(members.size() == states.rows && std::ranges::max(members) < states.rows,
            "malformed groups");
    const GatePrices table = prices_of(prices);
    Meter meter(steps, seconds, check_signals);
    auto gates =
        unlocked([&] { return spread_rows(states, target, members, room, table, seed, meter); });
    return std::pair(std::move(gates), meter.spent());
  });
}

}  // namespace qpipe
