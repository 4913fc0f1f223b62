// The shortening of reversible circuits, for Python.
#pragma once

#include <cmath>

#include "python/bindings.hpp"
#include "rev/cascade.hpp"

namespace qpipe::cascades {
namespace {

// The prices by width and of reuse, then the moves, temperature and seed of the annealing.
using Search = std::tuple<std::vector<int>, int, double, double, std::uint64_t>;

py::tuple shorten(const CircuitArrays& arrays, const std::vector<std::uint32_t>& zeros,
                  bool fix_toffolis, const std::optional<Search>& search, double seconds) {
  const CircuitView circuit = view(arrays);
  std::vector<char> starts_zero(circuit.qubits);
  for (auto qubit : zeros) {
    require(qubit < circuit.qubits, "no such qubit");
    starts_zero[qubit] = true;
  }
  const auto [by_width, reuse, moves, temperature, seed] = search.value_or(Search{});
  require(!search || (!by_width.empty() && moves >= 0 && temperature >= 0), "malformed search");
  const Prices prices{by_width, reuse};
  const Annealing annealing{moves, temperature, seed};
  Meter meter(INFINITY, seconds, check_signals);
  const Written out = unlocked([&] {
    Cascade cascade = cascade_of(circuit, starts_zero, fix_toffolis);
    if (annealing.temperature > 0) share_products(cascade, prices, meter);
    if (search) anneal(cascade, prices, annealing, meter);
    return written_out(cascade, circuit);
  });
  return py::make_tuple(flattened(out.operations), flattened(out.controls), flattened(out.sources));
}

}  // namespace

void bind_cascade(Module& module) { module.def("shorten", &shorten); }

}  // namespace qpipe::cascades
