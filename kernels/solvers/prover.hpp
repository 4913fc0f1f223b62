// Decides whether two literals of a network can differ.
#pragma once

#include "core/marks.hpp"
#include "solvers/signatures.hpp"
#include "solvers/solver.hpp"

namespace qpipe {

struct ProofLimits {
  std::int64_t conflicts;
  std::size_t gates;
  bool far = false;  // start from all gates that only one side reads, and not from the nearest
};

// Most equalities have a local reason, so the solver sees the nearest gates first, and more only
// while it finds a difference.
class Prover {
 public:
  Prover(const std::vector<Gate>& gates, Meter& meter) : gates_(gates), meter_(meter), solver_(meter) {}

  // The search starts from the node values that `guess` gives.
  Answer can_differ(Lit a, Lit b, Lit condition, ProofLimits limits,
                    const std::function<bool(Node)>& guess);
  // After Yes: the inputs that matter, as true literals.
  std::span<const Lit> witness() const { return witness_; }

 private:
  bool list_unshared(Lit a, Lit b, std::size_t most);

  const std::vector<Gate>& gates_;
  Meter& meter_;
  Solver solver_;
  Marks variables_, sides_;
  std::vector<Node> reached_, unshared_;
  std::vector<Lit> witness_;
};

}  // namespace qpipe
