// Resubstitution: builds a node anew from signals that the network has anyway.
#pragma once

#include "prover.hpp"

namespace qpipe {

struct ResubOptions {
  std::size_t leaves = 8;  // of a window
  std::size_t above = 4;   // readers to follow for don't-cares
  std::size_t near = 40;   // divisors for linear algebra
  std::size_t far = 0;     // divisors from beyond the window; needs patterns
  std::size_t pairs = 6;   // XORs of two divisors to try as selectors
  std::size_t branches = 2;
  int most_ands = 3;
  ProofLimits limits{100, 2000};
  bool wander = false;  // also take moves that gain nothing
  double xor_price = 0.7, heat = 0;
  bool keep_depth = false;
  int passes = 1;
  std::uint64_t seed = 0;
};

// Without patterns, each window is simulated in full. With them, signatures of the whole network
// suggest a move and SAT decides, so every don't-care counts. Never adds an AND.
Network resubstitute(NetworkView network, const ResubOptions& options, Patterns* patterns,
                     Meter& meter);

}  // namespace qpipe
