#include "xag/shallow.hpp"

#include <algorithm>
#include <cmath>

#include "solvers/sweep.hpp"
#include "xag/balance.hpp"
#include "xag/chains.hpp"
#include "xag/cover.hpp"
#include "xag/cuts.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kCuts = 48;
constexpr std::size_t kBalancedCuts = 4;
constexpr std::size_t kPatternWords = 64;
constexpr ProofLimits kShallowLimits{200, 2000};
constexpr Node kMostNodes = 6'000'000;  // beyond these, gates are only copied

// Copies a network into a graph, with choices.
class Explorer {
 public:
  Explorer(NetworkView network, ChoiceGraph& graph, Meter& meter)
      : network_(network), graph_(graph), meter_(meter), chains_(graph), nodes_(network.nodes()) {}

  std::vector<Lit> run() {
    for (const Gate& gate : network_.gates) ++at(gate.a).unserved, ++at(gate.b).unserved;
    nodes_[0].cuts = {Cut{}};
    for (Node node = 1; node < network_.first_gate(); ++node) {
      nodes_[node].image = lit_of(node);
      nodes_[node].cuts = {unit_cut(node)};
    }
    Node node = network_.first_gate();
    for (const Gate& gate : network_.gates) visit(node++, gate);
    std::vector<Lit> outputs;
    for (Lit output : network_.outputs) outputs.push_back(mapped(output));
    return outputs;
  }

  std::vector<Lit> twins() const {
    std::vector<Lit> images;
    for (Node node = network_.first_gate(); node < nodes_.size(); ++node) {
      images.push_back(nodes_[node].image);
    }
    return images;
  }

 private:
  struct State {
    Lit image = kFalse;
    Chains::Id path = Chains::kNone;
    std::uint32_t unserved = 0;  // gates that have yet to read its cuts
    Cuts cuts;
  };

  State& at(Lit lit) { return nodes_[node_of(lit)]; }
  Lit mapped(Lit lit) { return at(lit).image ^ (lit & 1); }

  Balancer balancer(const Cut& cut) {
    std::array<Lit, kVariables> inputs;
    for (std::size_t i = 0; i < cut.size; ++i) inputs[i] = nodes_[cut.leaves()[i]].image;
    return Balancer(graph_, {inputs.data(), cut.size});
  }

  void visit(Node node, const Gate& gate) {
    State& state = nodes_[node];
    const Node before = graph_.size();
    state.image = graph_.make(gate.op, mapped(gate.a), mapped(gate.b));
    if (before > kMostNodes || meter_.exhausted()) return;

    state.cuts = merge_cuts(gate, at(gate.a).cuts, at(gate.b).cuts, kCuts);
    const Level plain = graph_.level(state.image);
    ways_.assign(1, state.image);
    offer_balanced(state.cuts, plain);
    const Chains::Id path = offer_prefixes(state.cuts, plain);
    state.image = graph_.make_choice(ways_);
    // A path is worth keeping only while its parts weigh less than the finished value.
    if (chains_.weight(state.image, path, graph_.level(state.image)) < 1) state.path = path;

    meter_.spend(1000 * state.cuts.size() + 100 * (graph_.size() - before));
    state.cuts.push_back(unit_cut(node));
    for (Lit operand : {gate.a, gate.b}) {
      if (--at(operand).unserved == 0) at(operand).cuts = Cuts();
    }
  }

  void offer_balanced(const Cuts& cuts, Level plain) {
    std::vector<std::pair<Level, const Cut*>> timely;
    for (const Cut& cut : cuts) {
      if (const Level level = balancer(cut).level(cut.table); level <= plain) {
        timely.emplace_back(level, &cut);
      }
    }
    std::ranges::sort(timely);
    timely.resize(std::min(timely.size(), kBalancedCuts));
    for (const auto& [level, cut] : timely) ways_.push_back(balancer(*cut).build(cut->table));
  }

  // Extends the path to the latest leaf of the cut for which that weighs least.
  Chains::Id offer_prefixes(const Cuts& cuts, Level plain) {
    const Cut* best = nullptr;
    int best_input = 0;
    double least = HUGE_VAL;
    for (const Cut& cut : cuts) {
      if (cut.size == 0) continue;
      const auto lateness = [&](Node leaf) {
        return std::pair(graph_.level(nodes_[leaf].image), leaf);
      };
      const auto latest = std::ranges::max_element(cut.leaves(), {}, lateness);
      const int input = static_cast<int>(latest - cut.leaves().begin());
      const Balancer sides = balancer(cut);
      const Table slope = derivative(cut.table, input);
      const Level level = std::max(sides.level(cofactor(cut.table, input)), sides.level(slope));
      const State& leaf = nodes_[*latest];
      const double added = std::ldexp(slope == ~Table{0} ? 0.5 : 1.0, level - plain);
      const double weight = chains_.weight(leaf.image, leaf.path, plain) + added;
      if (weight < least) least = weight, best = &cut, best_input = input;
    }
    if (!best || least > 1) return Chains::kNone;
    Balancer sides = balancer(*best);
    const State& leaf = nodes_[best->leaves()[best_input]];
    const Lit offset = sides.build(cofactor(best->table, best_input));
    const Lit slope = sides.build(derivative(best->table, best_input));
    return chains_.extend({offset, slope, leaf.image, leaf.path}, ways_);
  }

  NetworkView network_;
  ChoiceGraph& graph_;
  Meter& meter_;
  Chains chains_;
  std::vector<State> nodes_;
  std::vector<Lit> ways_;
};

std::size_t and_count(const Network& network, std::size_t outputs) {
  const NetworkView own{network.inputs, network.gates, std::span(network.outputs).first(outputs)};
  const Network read = prune(own);
  return std::ranges::count(read.gates, Op::And, &Gate::op);
}

}  // namespace

// Puts the XOR that each AND might equal in front of it, and leaves the proofs to sweeping.
Network free_exclusive_ors(NetworkView network, std::uint64_t seed, Meter& meter) {
  const Node first = network.first_gate();
  Network doubled{network.inputs, {}, {}};
  std::vector<Lit> image;
  for (Node node = 0; node < first; ++node) image.push_back(lit_of(node));
  const auto mapped = [&](Lit lit) { return image[node_of(lit)] ^ (lit & 1); };
  for (const Gate& gate : network.gates) {
    const Lit a = mapped(gate.a), b = mapped(gate.b);
    if (gate.op == Op::And) doubled.gates.push_back({Op::Xor, a, b});
    image.push_back(lit_of(static_cast<Node>(first + doubled.gates.size())));
    doubled.gates.push_back({gate.op, a, b});
  }
  for (Lit output : network.outputs) doubled.outputs.push_back(mapped(output));
  Patterns patterns(doubled.inputs, kPatternWords, seed);
  const SweepOptions options{kShallowLimits, /*settled=*/0, /*keep_depth=*/true, seed};
  return sweep(doubled.view(), options, patterns, meter);
}

Network make_shallow(NetworkView network, std::size_t most_ands, Meter& meter) {
  ChoiceGraph graph(network.inputs);
  Explorer explorer(network, graph, meter);
  const std::vector<Lit> outputs = explorer.run(), twins = explorer.twins();
  const std::vector<std::uint32_t> levels = and_levels(network);
  Level low = 0, high = 0;
  for (Lit output : outputs) low = std::max(low, graph.level(output));
  for (Lit output : network.outputs) high = std::max<Level>(high, levels[node_of(output)]);

  // Bisection, which tries the lowest depth first since that mostly fits.
  Network best = prune(network);
  best.outputs.resize(outputs.size() + twins.size(), kFalse);
  for (Level depth = low; low < high; depth = (low + high) / 2) {
    Network found = cover(graph, outputs, twins, depth, meter);
    if (and_count(found, outputs.size()) <= most_ands) {
      best = std::move(found), high = depth;
    } else {
      low = depth + 1;
    }
    if (meter.exhausted()) break;
  }
  return best;
}

}  // namespace qpipe
