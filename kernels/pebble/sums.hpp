// The steps of a graph as sums of terms, and their gates. pebble/graph.py describes the graph.
#pragma once

#include "core/circuit.hpp"

namespace qpipe::sums {

using Term = std::int32_t;  // kOne, an input by its position, or step k as `inputs + k`
constexpr Term kOne = -1;

// The left factor, the right factor and the tail of each step, and then each output.
struct Sums {
  std::vector<Term> terms;  // ascending in each sum
  std::vector<std::uint32_t> starts{0};

  std::size_t size() const { return starts.size() - 1; }
  std::span<const Term> operator[](std::size_t sum) const {
    return {terms.data() + starts[sum], terms.data() + starts[sum + 1]};
  }
  void end_sum() { starts.push_back(static_cast<std::uint32_t>(terms.size())); }
};

struct Grouping {
  std::int64_t tolerance;  // a sum is kept alive if summing it for each reader adds more terms
  double allowance;        // of terms in all steps, beyond three for each
  bool shares;             // a sum may take over the helper of an AND that others read
};

// Gives nothing if the allowance runs out.
std::optional<Sums> group(NetworkView network, const Grouping& grouping, const Poll& poll);

struct Emission {
  std::uint32_t inputs, steps, ports;
  std::vector<bool> sinks;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> hosts;  // a step, and its output
  bool is_phase, is_clean;
  std::int64_t most_helpers;  // up to which a sink goes through a helper, to spare a Toffoli
};

struct Gates {
  std::uint32_t qubits;
  std::vector<Operation> operations;
  std::vector<std::int32_t> controls;
};

// The schedule is as pebble/schedules.py describes. Throws if it reads a step that is not there.
Gates emit(const Sums& sums, const Emission& emission, std::span<const std::int32_t> schedule,
           const Poll& poll);

}  // namespace qpipe::sums
