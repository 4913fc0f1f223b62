// A twin that is not equal costs the solver all that it may spend. So each gets a glance, and more
// only if the gates above it miss their twins too. The copy then goes back to the one it proved.
#include "solvers/twins.hpp"

#include <algorithm>
#include <optional>

#include "core/hashed_xag.hpp"
#include "solvers/prover.hpp"

namespace qpipe {
namespace {

constexpr ProofLimits kGlance{300, 200};
constexpr ProofLimits kInsisting[] = {{1000, 1000, true}, {3000, 5000}};
constexpr int kTolerated = 2, kMostMisses = 64;  // twins in a row

class Adoption {
 public:
  Adoption(NetworkView network, NetworkView twins, bool has_gaps, Meter& meter)
      : network_(network), meter_(meter), prover_(xag_.gates(), meter), nodes_(network.nodes()) {
    std::vector<Lit> theirs{kFalse};
    for (Node input = 1; input <= network.inputs; ++input) {
      theirs.push_back(nodes_[input].image = xag_.add_input());
    }
    const auto mapped = [&](Lit lit) { return theirs[node_of(lit)] ^ (lit & 1); };
    for (const Gate& gate : twins.gates) {
      theirs.push_back(xag_.make(gate.op, mapped(gate.a), mapped(gate.b)));
    }
    Node node = network.first_gate();
    for (Lit claim : twins.outputs.last(network.gates.size())) {
      if (!has_gaps || claim > kTrue) nodes_[node].twin = mapped(claim);
      nodes_[node++].is_sure = !has_gaps;
    }
    for (Lit output : network.outputs) nodes_[node_of(output)].is_sure = true;
  }

  Network run() {
    for (Node node = network_.first_gate(); node < nodes_.size(); ++node) {
      copy(node);
      const State& state = nodes_[node];
      is_lost_ |= state.misses > kMostMisses || meter_.exhausted();
      if (state.misses > (state.is_sure ? 0 : kTolerated)) node = insist(node).value_or(node);
    }
    std::vector<Lit> outputs;
    for (Lit output : network_.outputs) outputs.push_back(image(output));
    return xag_.extract(outputs);
  }

 private:
  struct State {
    Lit image = kFalse;
    std::optional<Lit> twin;
    int misses = 0;   // the most twins that were missed in a row, up to here
    Node before = 0;  // the operand on that path
    bool is_sure = false, is_proved = false, was_insisted_on = false;
  };

  Lit image(Lit lit) const { return nodes_[node_of(lit)].image ^ (lit & 1); }

  bool prove(State& state, ProofLimits limits) {
    if (is_lost_) return false;
    const auto no_guess = [](Node) { return false; };
    return prover_.can_differ(state.image, *state.twin, kTrue, limits, no_guess) == Answer::No;
  }

  void adopt(State& state) { state.image = *state.twin, state.is_proved = true, state.misses = 0; }

  void copy(Node node) {
    State& state = nodes_[node];
    const Gate& gate = network_.gates[node - network_.first_gate()];
    meter_.spend(100);
    if (state.is_proved) return;
    state.image = xag_.make(gate.op, image(gate.a), image(gate.b));
    const auto misses_of = [&](Node operand) { return nodes_[operand].misses; };
    state.before = std::ranges::max(node_of(gate.a), node_of(gate.b), {}, misses_of);
    state.misses = nodes_[state.before].misses + state.twin.has_value();
    if (state.twin && (state.image == *state.twin || prove(state, kGlance))) adopt(state);
  }

  // Tries the missed twins on the path to a node, the earliest first, and gives the one it proved.
  std::optional<Node> insist(Node last) {
    std::vector<Node> path;
    for (Node node = last; nodes_[node].misses > 0 && !is_lost_; node = nodes_[node].before) {
      if (nodes_[node].twin && !nodes_[node].was_insisted_on) path.push_back(node);
      meter_.spend(10);
    }
    for (; !path.empty(); path.pop_back()) {
      State& state = nodes_[path.back()];
      state.was_insisted_on = true;
      if (std::ranges::any_of(kInsisting, [&](ProofLimits limits) { return prove(state, limits); })) {
        adopt(state);
        return path.back();
      }
    }
    return std::nullopt;
  }

  NetworkView network_;
  Meter& meter_;
  HashedXag xag_;
  Prover prover_;
  std::vector<State> nodes_;
  bool is_lost_ = false;  // no later gate is near its twin
};

}  // namespace

Network adopt_twins(NetworkView network, NetworkView twins, bool has_gaps, Meter& meter) {
  return Adoption(network, twins, has_gaps, meter).run();
}

}  // namespace qpipe
