// Resubstitution: builds a node anew from signals that the network has anyway.
#pragma once

#include "solvers/prover.hpp"

namespace qpipe {

struct ResubOptions {
  std::size_t above;  // readers to follow for don't-cares
  std::size_t far;    // divisors from beyond the window; needs patterns
  int wanders;        // passes that also take moves that gain nothing; with 0, one greedy pass
  bool keep_depth;
  std::uint64_t seed;
};

// Without patterns, each window is simulated in full. With them, signatures of the whole network
// suggest a move and SAT decides, so every don't-care counts. Never adds an AND. The outputs are
// followed by twins, as `EditableXag::extract` gives them. Wandering leaves none.
Network resubstitute(NetworkView network, const ResubOptions& options, Patterns* patterns,
                     Meter& meter);

}  // namespace qpipe
