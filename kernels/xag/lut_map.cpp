#include "xag/lut_map.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <utility>

namespace qpipe {
namespace {

// Exact area looks at no more LUTs than this below a node. A long chain would make it quadratic.
constexpr int kHorizon = 24;

struct Leaves {
  std::array<Node, kMostLutLeaves> storage;  // ascending
  std::uint32_t size = 0;
  std::uint64_t signature = 0;  // one bit per leaf, for quick rejection

  std::span<const Node> nodes() const { return {storage.data(), size}; }

  bool includes(const Leaves& other) const {
    return (other.signature & ~signature) == 0 && std::ranges::includes(nodes(), other.nodes());
  }
};

Leaves only(Node node) {
  return node == 0 ? Leaves{} : Leaves{{node}, 1, std::uint64_t{1} << node % 64};
}

bool unite_leaves(const Leaves& a, const Leaves& b, std::uint32_t most, Leaves& both) {
  both.signature = a.signature | b.signature;
  if (a.size + b.size > most && std::popcount(both.signature) > static_cast<int>(most)) {
    return false;
  }
  std::uint32_t i = 0, j = 0;
  for (both.size = 0; i < a.size || j < b.size; ++both.size) {
    if (both.size == most) return false;
    const Node x = i < a.size ? a.storage[i] : ~Node{0}, y = j < b.size ? b.storage[j] : ~Node{0};
    both.storage[both.size] = std::min(x, y);
    i += x <= y;
    j += y <= x;
  }
  return true;
}

// Areas are fixed-point numbers, so that every machine breaks ties alike.
using Area = std::int64_t;
constexpr Area kOneLut = 1 << 12;
constexpr Area kMostFlow = Area{1} << 44;

// What the leaves of a cut cost. The LUT itself is the same for every cut of a node.
struct Price {
  Area area = 0;
  Area edges = 0;

  auto operator<=>(const Price&) const = default;
  void operator+=(Price other) { area += other.area, edges += other.edges; }
};

struct Candidate {
  Leaves leaves;
  Price price;
};

enum class Measure { Flow, Exact };

class Mapper {
 public:
  Mapper(NetworkView network, LutOptions options, Meter& meter)
      : network_(network),
        options_(options),
        meter_(meter),
        choices_(network.nodes()),
        flows_(network.nodes()),
        references_(network.nodes(), 0),
        readers_(network.nodes(), 0) {
    for (const Gate& gate : network.gates) ++readers_[node_of(gate.a)], ++readers_[node_of(gate.b)];
    for (std::uint32_t count : readers_) expected_.push_back(count * kOneLut);
    for (Lit output : network.outputs) expected_[node_of(output)] += kOneLut;
  }

  std::vector<Lut> run() {
    using enum Measure;
    std::vector<Choice> best;
    Price least{std::numeric_limits<Area>::max(), 0};
    for (Measure measure : {Flow, Flow, Exact, Flow, Exact, Exact}) {
      round(measure);
      if (const Price total = count_references(); total < least) least = total, best = choices_;
      if (meter_.exhausted()) break;
      for (Node node = 0; node < network_.nodes(); ++node) {
        expected_[node] = (expected_[node] + 2 * references_[node] * kOneLut) / 3;
      }
    }
    choices_ = std::move(best);
    count_references();
    return luts();
  }

 private:
  struct Choice {
    Leaves leaves;
    bool parity = false;

    Price own() const { return {parity ? 0 : kOneLut, leaves.size * kOneLut}; }
  };

  bool is_gate(Node node) const { return node >= network_.first_gate(); }

  void round(Measure measure) {
    std::vector<std::vector<Leaves>> cuts(network_.nodes());
    std::vector<std::uint32_t> waiting = readers_;
    for (Node node = 0; node < network_.first_gate(); ++node) cuts[node] = {only(node)};
    Node node = network_.first_gate();
    for (const Gate& gate : network_.gates) {
      meter_.spend(100 + 100 * cuts[node_of(gate.a)].size() * cuts[node_of(gate.b)].size());
      if (meter_.exhausted()) options_.cuts = 1;  // the round must still end in a cover
      choose(node, gate, cuts[node_of(gate.a)], cuts[node_of(gate.b)], measure);
      cuts[node].reserve(kept_.size() + 1);
      for (const Candidate& candidate : kept_) cuts[node].push_back(candidate.leaves);
      cuts[node].push_back(only(node));
      for (Lit operand : {gate.a, gate.b}) {
        if (--waiting[node_of(operand)] == 0) cuts[node_of(operand)] = std::vector<Leaves>();
      }
      ++node;
    }
    first_round_ = false;
  }

  void choose(Node node, const Gate& gate, const std::vector<Leaves>& left,
              const std::vector<Leaves>& right, Measure measure) {
    Choice& choice = choices_[node];
    const bool in_use = measure == Measure::Exact && references_[node] > 0;
    if (in_use) release(choice.leaves, kHorizon);
    kept_.clear();
    if (!first_round_) offer(choice.leaves, measure);  // so that no round loses what the last found
    Leaves both;
    for (const Leaves& a : left) {
      for (const Leaves& b : right) {
        if (unite_leaves(a, b, options_.leaves, both)) offer(both, measure);
      }
    }
    choice = {kept_.front().leaves, false};
    // A parity has just its gate's operands as leaves here, and `luts` joins them into wide ones.
    if (options_.free_xors && gate.op == Op::Xor) {
      unite_leaves(only(node_of(gate.a)), only(node_of(gate.b)), options_.leaves, both);
      if (price(both, measure, kMostFlow).area <= kept_.front().price.area + kOneLut) {
        choice = {both, true};
      }
    }
    if (in_use) {
      acquire(choice.leaves);
      for (Node pinned : std::exchange(pinned_, {})) release(only(pinned), -1);
    }
    Price flow = choice.own();
    for (Node leaf : choice.leaves.nodes()) flow += flows_[leaf];
    const Area shares = std::max(expected_[node], kOneLut);
    flows_[node] = {std::min(flow.area, kMostFlow) * kOneLut / shares,
                    std::min(flow.edges, kMostFlow) * kOneLut / shares};
  }

  void offer(const Leaves& leaves, Measure measure) {
    if (std::ranges::any_of(kept_, [&](const Candidate& c) { return leaves.includes(c.leaves); })) {
      return;
    }
    const bool full = kept_.size() >= options_.cuts;
    const Price cost = price(leaves, measure, full ? kept_.back().price.area : kMostFlow);
    if (full && cost >= kept_.back().price) return;
    std::erase_if(kept_, [&](const Candidate& c) { return c.leaves.includes(leaves); });
    kept_.insert(std::ranges::upper_bound(kept_, cost, {}, &Candidate::price), {leaves, cost});
    if (kept_.size() > options_.cuts) kept_.pop_back();
  }

  // May stop early once the area is above `limit`.
  Price price(const Leaves& leaves, Measure measure, Area limit) {
    Price total{0, leaves.size * kOneLut};
    if (measure == Measure::Flow) {
      for (Node leaf : leaves.nodes()) total += flows_[leaf];
      return total;
    }
    const auto visit = [&](const Leaves& some) {
      for (Node leaf : some.nodes()) {
        if (is_gate(leaf) && references_[leaf] == 0) references_[leaf] = 1, stack_.push_back(leaf);
      }
    };
    visit(leaves);
    for (std::size_t i = 0; i < stack_.size() && total.area <= limit; ++i) {
      const Choice& choice = choices_[stack_[i]];
      total += i < 2 * kHorizon ? choice.own() : flows_[stack_[i]];
      if (i < 2 * kHorizon) visit(choice.leaves);
    }
    for (Node node : stack_) references_[node] = 0;
    stack_.clear();
    return total;
  }

  void acquire(const Leaves& leaves) {
    stack_.assign(leaves.nodes().begin(), leaves.nodes().end());
    for (std::size_t i = 0; i < stack_.size(); ++i) {
      if (const Node node = stack_[i]; references_[node]++ == 0 && is_gate(node)) push_leaves(node);
    }
    stack_.clear();
  }

  // After `horizon` LUTs, those that would go too keep their last reference and are `pinned_`.
  void release(const Leaves& leaves, int horizon) {
    stack_.assign(leaves.nodes().begin(), leaves.nodes().end());
    for (std::size_t i = 0; i < stack_.size(); ++i) {
      const Node node = stack_[i];
      if (references_[node] == 1 && is_gate(node) && horizon == 0) {
        pinned_.push_back(node);
      } else if (--references_[node] == 0 && is_gate(node)) {
        --horizon;
        push_leaves(node);
      }
    }
    stack_.clear();
  }

  void push_leaves(Node node) {
    const auto leaves = choices_[node].leaves.nodes();
    stack_.insert(stack_.end(), leaves.begin(), leaves.end());
  }

  Price count_references() {
    std::ranges::fill(references_, 0);
    for (Lit output : network_.outputs) ++references_[node_of(output)];
    Price total;
    for (Node node = static_cast<Node>(network_.nodes()); is_gate(--node);) {
      if (references_[node] == 0) continue;
      total += choices_[node].own();
      for (Node leaf : choices_[node].leaves.nodes()) ++references_[leaf];
    }
    return total;
  }

  // A parity that only one other parity reads becomes a part of it.
  std::vector<Lut> luts() {
    std::vector<Lut> found;
    for (Node root = static_cast<Node>(network_.nodes()); is_gate(--root);) {
      if (references_[root] == 0) continue;
      Lut& lut = found.emplace_back(Lut{root, {}, choices_[root].parity});
      for (push_leaves(root); !stack_.empty();) {
        const Node leaf = stack_.back();
        stack_.pop_back();
        if (lut.parity && choices_[leaf].parity && references_[leaf] == 1) {
          references_[leaf] = 0;
          push_leaves(leaf);
        } else {
          lut.leaves.push_back(leaf);
        }
      }
      std::ranges::sort(lut.leaves);
      lut.leaves.erase(std::unique(lut.leaves.begin(), lut.leaves.end()), lut.leaves.end());
    }
    std::ranges::reverse(found);
    return found;
  }

  NetworkView network_;
  LutOptions options_;
  Meter& meter_;
  bool first_round_ = true;
  std::vector<Choice> choices_;
  std::vector<Price> flows_;               // the share that each reader of a node pays
  std::vector<std::uint32_t> references_;  // by LUTs in use, and outputs
  std::vector<std::uint32_t> readers_;     // by gates
  std::vector<Area> expected_;             // an estimate of the references after this round
  std::vector<Candidate> kept_;            // the cheapest first
  std::vector<Node> stack_, pinned_;
};

}  // namespace

std::vector<Lut> map_luts(NetworkView network, LutOptions options, Meter& meter) {
  return Mapper(network, options, meter).run();
}

}  // namespace qpipe
