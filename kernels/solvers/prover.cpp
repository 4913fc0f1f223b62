#include "solvers/prover.hpp"

#include <algorithm>
#include <queue>

namespace qpipe {
namespace {

constexpr std::size_t kFirstGates = 40, kGrowth = 5;

}  // namespace

// A long chain and the tree that replaces it meet only far down, past many shared neighbours.
bool Prover::list_unshared(Lit a, Lit b, std::size_t most) {
  constexpr std::uint32_t kBoth = 3;
  std::priority_queue<Node> waiting;
  std::size_t open = 0;  // waiting nodes that only one side reads
  const auto mark = [&](Lit lit, std::uint32_t sides) {
    const Node node = node_of(lit);
    if (sides_.add(node)) waiting.push(node), ++open;
    open -= sides_[node] != kBoth && (sides_[node] | sides) == kBoth;
    sides_.set(node, sides_[node] | sides);
  };
  sides_.clear();
  mark(a, 1);
  mark(b, 2);
  for (; open > 0 && most > 0; --most) {
    const Node node = waiting.top();
    waiting.pop();
    meter_.spend(40);
    open -= sides_[node] != kBoth;
    if (gates_[node].op == Op::Leaf) continue;
    if (sides_[node] != kBoth) unshared_.push_back(node);
    for (Lit operand : {gates_[node].a, gates_[node].b}) mark(operand, sides_[node]);
  }
  return open == 0;
}

Answer Prover::can_differ(Lit a, Lit b, Lit condition, ProofLimits limits,
                          const std::function<bool(Node)>& guess) {
  unshared_.clear();
  if (limits.far) {
    if (!list_unshared(a, b, kGrowth * limits.gates)) return Answer::Unknown;
    limits.gates = kGrowth * kFirstGates + 4 * unshared_.size();
  }
  solver_.reset();
  variables_.clear();
  variables_.set(0, 0);
  reached_.clear();
  const auto reach = [&](Lit lit) {
    const Node node = node_of(lit);
    if (!variables_.has(node)) {
      variables_.set(node, solver_.add_variable(guess(node)));
      reached_.push_back(node);
    }
    return lit_of(variables_[node]) | (lit & 1);
  };
  const Node difference = solver_.add_variable(true);
  solver_.define(difference, {Op::Xor, reach(a), reach(b)});
  solver_.require(lit_of(difference));
  solver_.require(reach(condition));
  for (Node node : unshared_) reach(lit_of(node));

  std::size_t defined = 0;
  for (std::size_t goal = kFirstGates + 2 * unshared_.size();; goal *= kGrowth) {
    for (goal = std::min(goal, limits.gates); defined < std::min(goal, reached_.size());) {
      const Node node = reached_[defined++];
      const Gate& gate = gates_[node];
      if (gate.op == Op::Leaf) continue;
      solver_.define(variables_[node], {gate.op, reach(gate.a), reach(gate.b)});
    }
    const Answer answer = solver_.solve(limits.conflicts);
    if (answer != Answer::Yes) return answer;
    if (defined == reached_.size()) break;
    if (goal == limits.gates) return Answer::Unknown;
  }
  witness_.clear();
  for (Node node : reached_) {
    if (gates_[node].op != Op::Leaf) continue;
    witness_.push_back(lit_of(node) | !solver_.value(variables_[node]));
  }
  return Answer::Yes;
}

}  // namespace qpipe
