// Decides whether an output can be true by a sweep along the bits of words, from the lowest up.
// It keeps the values that the few wires across each place can have: carries, and flags that are
// guessed until they are computed. For sums, comparisons and choices the work is linear in the width.
#pragma once

#include "solvers/decide.hpp"

namespace qpipe {

// `places` has the place of each input in its word, or -1. Any places give a right answer.
Decision decide_by_frontier(NetworkView network, std::span<const std::int32_t> places, Meter& meter);

}  // namespace qpipe
