// The pebbling games, for Python.
#pragma once

#include <algorithm>

#include "pebble/pebbling.hpp"
#include "pebble/sums.hpp"
#include "python/bindings.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kMostSteps = 1 << 24;  // so that times fit 32 bits

Board board_of(const std::vector<std::vector<Step>>& needs, std::vector<bool> sinks,
               std::vector<std::uint32_t> prices) {
  require(needs.size() == prices.size() && needs.size() == sinks.size(), "malformed board");
  require(needs.size() <= kMostSteps, "the board is too large");
  Lists lists;
  for (const std::vector<Step>& operands : needs) {
    for (Step operand : operands) {
      require(operand < lists.size(), "a step needs a later one");
      lists.add(operand);
    }
    lists.end_list();
  }
  Board board(std::move(lists), std::move(sinks), std::move(prices));
  for (Step step = 0; step < board.size(); ++step) {
    require(board.is_sink(step) || !board.readers[step].empty(), "nothing reads a step");
  }
  return board;
}

py::object group_sums(const NetworkArrays& arrays, std::int64_t tolerance, double allowance,
                      bool shares) {
  const NetworkView network = view(arrays);
  const auto found =
      unlocked([&] { return sums::group(network, {tolerance, allowance, shares}, check_signals); });
  if (!found) return py::none();
  return py::make_tuple(flattened(found->terms), flattened(found->starts));
}

sums::Sums sums_of(const Array<std::int32_t>& terms, const Array<std::int32_t>& starts,
                   const sums::Emission& emission) {
  const auto all = rows<sums::Term>(terms);
  const auto bounds = rows<std::uint32_t>(starts);
  const std::size_t steps = emission.steps;
  require(bounds.size() > 3 * steps && std::ranges::is_sorted(bounds) &&
              bounds.back() == all.size() && emission.inputs <= emission.ports,
          "malformed sums");
  const std::size_t outputs = bounds.size() - 1 - 3 * steps;
  require(emission.is_phase || emission.inputs + outputs <= emission.ports, "too few qubits");
  for (auto [step, output] : emission.hosts) {
    require(step < steps && output < outputs && !emission.is_phase, "malformed host");
  }
  sums::Sums found{{all.begin(), all.end()}, {bounds.begin(), bounds.end()}};
  for (std::size_t sum = 0; sum < found.size(); ++sum) {
    const std::int64_t limit = emission.inputs + std::min(sum / 3, steps);
    std::int64_t least = sums::kOne;
    for (sums::Term term : found[sum]) {
      require(std::exchange(least, std::int64_t{term} + 1) <= term && term < limit, "malformed sum");
    }
  }
  return found;
}

py::tuple emit_schedule(const Array<std::int32_t>& terms, const Array<std::int32_t>& starts,
                        const Array<std::int32_t>& schedule, std::uint32_t inputs,
                        std::uint32_t ports, std::vector<bool> sinks,
                        decltype(sums::Emission::hosts) hosts, bool is_phase, bool is_clean,
                        std::int64_t most_helpers) {
  require(sinks.size() < 1u << 29 && ports < 1u << 29, "the graph is too large");
  const auto steps = static_cast<std::int32_t>(sinks.size());
  const sums::Emission emission{inputs, static_cast<std::uint32_t>(steps), ports, std::move(sinks),
                                std::move(hosts), is_phase, is_clean, most_helpers};
  const sums::Sums all = sums_of(terms, starts, emission);
  const auto moves = rows<std::int32_t>(schedule);
  for (auto move : moves) require(-steps <= move && move < steps, "no such step");
  const auto gates = unlocked([&] { return sums::emit(all, emission, moves, check_signals); });
  return py::make_tuple(gates.qubits, flattened(gates.operations), flattened(gates.controls));
}

}  // namespace

void bind_pebbling(Module& module) {
  module.def("group_sums", &group_sums);
  module.def("emit_schedule", &emit_schedule);
  module.def("pebble", [](const std::vector<std::vector<Step>>& needs, std::vector<bool> sinks,
                          std::vector<std::uint32_t> prices, bool spooky, std::uint32_t helpers,
                          std::uint64_t seed, double steps, double seconds) {
    const Board board = board_of(needs, std::move(sinks), std::move(prices));
    const Game game = spooky ? Game::Spooky : Game::Reversible;
    Meter meter(steps, seconds, check_signals);
    const Moves moves = unlocked([&] { return pebble(board, game, helpers, seed, meter); });
    std::vector<std::int64_t> schedule;
    for (const auto& [step, action] : moves) {
      const bool is_spooky = action == Action::Drop || action == Action::Repair;
      schedule.push_back(is_spooky ? ~std::int64_t{step} : step);
    }
    return std::pair(schedule, meter.spent());
  });
}

}  // namespace qpipe
