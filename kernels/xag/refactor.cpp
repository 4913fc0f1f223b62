#include "xag/refactor.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "solvers/diagrams.hpp"
#include "xag/decompose.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kMostLocalLeaves = 24, kMostLocalGates = 200;
constexpr std::size_t kMostInputs = 400, kMostGatesPerRoot = 4000;
constexpr int kLeastLocalAnds = 3, kLeastWholeAnds = 6;
constexpr std::size_t kMostRivals = 2000;  // roots among which groups are sought
constexpr double kLeastOverlap = 0.75;     // of the inputs of two cones in a group
constexpr double kStepsPerAnd = 1e6;       // for the diagram, by the ANDs that could be saved

struct Cone {
  std::vector<Node> roots;          // the highest first
  std::vector<Node> leaves, gates;  // the top variable first, and operands first
};

class Refactoring {
 public:
  Refactoring(NetworkView network, RefactorOptions options, Meter& meter)
      : options_(options), meter_(meter), random_(options.seed), xag_(network) {
    meter.spend(150 * xag_.size());
  }

  Network run() {
    if (options_.to_inputs) {
      whole_cones();
    } else {
      local_cones();
    }
    return xag_.extract();
  }

 private:
  bool is_root(Node node) const {
    return xag_.is_live(node) && xag_.is_gate(node) && !xag_.is_output(node);
  }

  bool heads_a_tree(Node node) const {
    return xag_.readers(node).size() > 1 || xag_.is_output(xag_.readers(node)[0]);
  }

  // Marks the gates that only the roots need, and counts their ANDs.
  int doom(std::span<const Node> roots, std::size_t most = ~std::size_t{0}) {
    doomed_.clear();
    counted_.clear();
    queue_.assign(roots.begin(), roots.end());
    for (Node root : roots) doomed_.set(root);
    int ands = 0;
    for (std::size_t next = 0; next < std::min(queue_.size(), most); ++next) {
      const auto [op, a, b] = xag_.gate(queue_[next]);
      ands += op == Op::And;
      for (Node operand : {node_of(a), node_of(b)}) {
        counted_.set(operand, counted_.has(operand) ? counted_[operand] + 1 : 1);
        const bool unneeded = counted_[operand] == xag_.readers(operand).size();
        if (unneeded && xag_.is_gate(operand) && doomed_.add(operand)) queue_.push_back(operand);
      }
    }
    meter_.spend(30 * queue_.size());
    return ands;
  }

  // Walks down through the gates that `is_inner` accepts. Leaves that meet early stay together.
  Cone trace(std::vector<Node> roots, auto is_inner, std::size_t most_gates) {
    Cone cone{std::move(roots), {}, {}};
    const auto height = [&](Node node) { return std::pair(xag_.level(node), node); };
    std::ranges::sort(cone.roots, std::greater{}, height);
    counted_.clear();
    counted_.set(0);
    std::vector<std::pair<Node, bool>> stack;
    for (Node root : cone.roots) stack.emplace_back(root, false);
    for (std::size_t opened = 0; !stack.empty();) {
      const auto [node, finished] = stack.back();
      stack.pop_back();
      if (finished) cone.gates.push_back(node);
      if (finished || !counted_.add(node)) continue;
      meter_.spend(50);
      if (!is_inner(node)) {
        cone.leaves.push_back(node);
        continue;
      }
      if (++opened > most_gates) return {};
      Node a = node_of(xag_.gate(node).a), b = node_of(xag_.gate(node).b);
      if (xag_.level(a) < xag_.level(b)) std::swap(a, b);
      stack.insert(stack.end(), {{node, true}, {a, false}, {b, false}});
    }
    return cone;
  }

  Cone whole(std::vector<Node> roots) {
    const std::size_t most = kMostGatesPerRoot * roots.size();
    Cone cone = trace(std::move(roots), [&](Node node) { return xag_.is_gate(node); }, most);
    return cone.leaves.size() <= kMostInputs ? cone : Cone{};
  }

  // The doomed gates, and those below them that add no leaf.
  Cone local(Node root) {
    const std::size_t most_leaves = 6 + random_.below(kMostLocalLeaves - 5);
    std::vector<Node> leaves{root};
    inner_.clear();
    counted_.clear();
    counted_.set(0);
    for (std::size_t gates = 0; gates < kMostLocalGates; ++gates) {
      const auto price = [&](Node leaf) {
        const auto [op, a, b] = xag_.gate(leaf);
        const unsigned added = !counted_.has(node_of(a)) + !counted_.has(node_of(b));
        const bool fits = op != Op::Leaf && leaves.size() + added <= most_leaves + 1;
        return !fits || (added == 2 && !doomed_.has(leaf)) ? ~0u : added;
      };
      const auto best = std::ranges::min_element(leaves, {}, price);
      meter_.spend(20 + 10 * leaves.size());
      if (best == leaves.end() || price(*best) == ~0u) break;
      const Gate gate = xag_.gate(*best);
      inner_.set(*best);
      leaves.erase(best);
      for (Node operand : {node_of(gate.a), node_of(gate.b)}) {
        if (counted_.add(operand)) leaves.push_back(operand);
      }
    }
    return trace({root}, [&](Node node) { return inner_.has(node); }, kMostLocalGates);
  }

  void local_cones() {
    for (Node node = xag_.size(); node-- > 0 && !meter_.exhausted();) {
      if (!is_root(node) || !(heads_a_tree(node) || random_.one_in(4))) continue;
      const int ands = doom({&node, 1}, kMostLocalGates);
      if (ands >= kLeastLocalAnds) attempt(local(node), std::min(ands, 10));
    }
  }

  void whole_cones() {
    std::vector<std::pair<int, Node>> ranked;
    for (Node node = 0; node < xag_.size() && !meter_.exhausted(); ++node) {
      if (!is_root(node) || !(heads_a_tree(node) || random_.one_in(8))) continue;
      const int ands = doom({&node, 1}, kMostGatesPerRoot);
      const auto drawn = static_cast<int>(ands * (100 + random_.below(200)));
      if (ands >= kLeastWholeAnds) ranked.emplace_back(drawn, node);
    }
    std::ranges::sort(ranked, std::greater{});
    ranked.resize(std::min(ranked.size(), kMostRivals));
    std::vector<Cone> rivals;
    for (const auto& [rank, node] : ranked) {
      Cone cone = meter_.exhausted() ? Cone{} : whole({node});
      cone.gates = {};
      if (!cone.roots.empty()) rivals.push_back(std::move(cone));
    }
    for (Cone& leader : rivals) {
      if (meter_.exhausted()) break;
      const Node root = leader.roots[0];
      if (is_root(root) && heads_a_tree(root) && !grouped_.has(root)) {
        const Cone group = group_of(leader, rivals);
        if (group.roots.size() > 1) attempt(group, doom(group.roots));
      }
      if (is_root(root)) attempt(whole({root}), doom(leader.roots));
    }
  }

  // The bits of a data path differ in a few inputs. With those on top, they share all the rest.
  Cone group_of(const Cone& leader, std::span<const Cone> rivals) {
    inner_.clear();
    for (Node leaf : leader.leaves) inner_.set(leaf);
    std::vector<Node> roots;
    Marks uses;
    for (const Cone& rival : rivals) {
      const Node root = rival.roots[0];
      if (!is_root(root) || !heads_a_tree(root) || grouped_.has(root)) continue;
      const auto is_shared = [&](Node leaf) { return inner_.has(leaf); };
      const auto common = std::ranges::count_if(rival.leaves, is_shared);
      meter_.spend(20 + 2 * rival.leaves.size());
      if (common < kLeastOverlap * std::max(rival.leaves.size(), leader.leaves.size())) continue;
      roots.push_back(root);
      grouped_.set(root);
      for (Node leaf : rival.leaves) uses.set(leaf, uses.has(leaf) ? uses[leaf] + 1 : 1);
    }
    Cone group = whole(roots);
    const auto is_own = [&](Node n) { return !uses.has(n) || 4 * uses[n] <= roots.size(); };
    std::stable_partition(group.leaves.begin(), group.leaves.end(), is_own);
    return group;
  }

  // Leaves the functions of the roots in `edges_`, and those of no other gates.
  bool collapse(const Cone& cone, Bdd& bdd, int stake) {
    const auto goal = static_cast<double>(meter_.spent()) + kStepsPerAnd * stake;
    const std::size_t most_live = 100 + 10 * cone.gates.size();
    start(cone, bdd);
    std::vector<int> uses(edges_.size(), 0);
    for (Node node : cone.gates) {
      ++uses[places_[node_of(xag_.gate(node).a)]];
      ++uses[places_[node_of(xag_.gate(node).b)]];
    }
    for (Node root : cone.roots) ++uses[places_[root]];
    std::size_t sift_at = 200 + 4 * cone.leaves.size();
    bdd.set_limit(sift_at);
    for (Node node : cone.gates) {
      const auto [op, a, b] = xag_.gate(node);
      Edge edge = bdd.apply(op, edge_of(a), edge_of(b));
      for (std::size_t room = 2; bdd.overflowed(); room *= 2) {
        if (meter_.exhausted() || meter_.spent() > goal || room > 16) return false;
        bdd.collect(edges_);
        if (bdd.size() > sift_at || room == 8) {
          bdd.sift(edges_);
          if (bdd.size() > most_live) return false;
          sift_at = std::max(sift_at, 2 * bdd.size());
        }
        bdd.set_limit(room * sift_at);
        edge = bdd.apply(op, edge_of(a), edge_of(b));
      }
      edges_[places_[node]] = edge;
      for (Lit operand : {a, b}) {
        if (--uses[places_[node_of(operand)]] == 0) edges_[places_[node_of(operand)]] = kFalse;
      }
    }
    sift_fully(bdd, edges_);
    return !meter_.exhausted();
  }

  void start(const Cone& cone, Bdd& bdd) {
    places_.clear();
    places_.set(0, 0);
    edges_.assign(1, kFalse);
    const auto add = [&](Node node, Edge edge) {
      places_.set(node, static_cast<std::uint32_t>(edges_.size()));
      edges_.push_back(edge);
    };
    for (std::uint32_t k = 0; k < cone.leaves.size(); ++k) add(cone.leaves[k], bdd.variable(k));
    for (Node node : cone.gates) add(node, kFalse);
  }

  Edge edge_of(Lit lit) const { return edges_[places_[node_of(lit)]] ^ (lit & 1); }

  // The leaves, and the gates that stay whatever happens to the roots.
  std::vector<std::pair<Edge, Lit>> free_signals(const Cone& cone, Bdd& bdd) {
    start(cone, bdd);
    bdd.set_limit(2 * bdd.size() + 30 * cone.gates.size());
    std::vector<std::pair<Edge, Lit>> signals;
    for (Node leaf : cone.leaves) signals.emplace_back(edge_of(lit_of(leaf)), lit_of(leaf));
    doom(cone.roots, 2 * cone.gates.size());
    inner_.clear();
    inner_.set(0);
    for (Node leaf : cone.leaves) inner_.set(leaf);
    for (Node node : cone.gates) {
      const auto [op, a, b] = xag_.gate(node);
      if (doomed_.has(node) || !inner_.has(node_of(a)) || !inner_.has(node_of(b))) continue;
      edges_[places_[node]] = bdd.apply(op, edge_of(a), edge_of(b));
      if (bdd.overflowed()) break;
      inner_.set(node);
      signals.emplace_back(edge_of(lit_of(node)), lit_of(node));
    }
    return signals;
  }

  // Sharing may have led back to a root, which cannot be replaced by what reads it.
  bool is_allowed(std::span<const Replacement> changes, std::span<const Lit> made) {
    inner_.clear();
    for (const auto& [node, lit] : changes) {
      if (options_.keep_depth && xag_.depth(node_of(lit)) > xag_.depth(node)) return false;
      inner_.set(node);
    }
    return std::ranges::none_of(made, [&](Lit lit) { return inner_.has(node_of(lit)); });
  }

  void attempt(const Cone& cone, int stake) {
    if (cone.gates.empty()) return;
    Bdd bdd(static_cast<std::uint32_t>(cone.leaves.size()), meter_);
    if (!collapse(cone, bdd, stake)) return;
    std::vector<Edge> functions;
    for (Node root : cone.roots) functions.push_back(edge_of(lit_of(root)));
    const std::size_t nodes = bdd.size();
    if (nodes > 20 + 5 * static_cast<std::size_t>(stake)) return;
    const auto signals = free_signals(cone, bdd);

    const Node first_draft = xag_.size();
    const auto draft = [&](bool davio) {
      // What an overflow left behind is no true result.
      std::vector<Edge> kept = functions;
      for (const auto& signal : signals) kept.push_back(signal.first);
      bdd.collect(kept);
      bdd.set_limit(bdd.size() + 50 * nodes);
      Decomposer decomposer(bdd, xag_, meter_, davio);
      for (const auto& [function, signal] : signals) decomposer.offer(function, signal);
      std::vector<Replacement> changes;
      for (std::size_t k = 0; k < functions.size(); ++k) {
        changes.push_back({cone.roots[k], decomposer.build(functions[k])});
      }
      if (!is_allowed(changes, decomposer.made())) changes.clear();
      return changes;
    };
    const auto merit = [&](bool davio) {
      const auto changes = draft(davio);
      const Cost gain = changes.empty() ? Cost{-(1 << 30), 0} : xag_.gain(changes);
      xag_.drop_drafts(first_draft);
      return gain;
    };
    const Cost plain = merit(false), with_davio = merit(true), gain = std::max(plain, with_davio);
    if (options_.slack == 0 ? gain <= Cost{} : gain.ands < -options_.slack * stake) return;
    for (const auto& [node, lit] : draft(with_davio > plain)) {
      if (xag_.is_live(node)) xag_.replace(node, lit);
    }
  }

  RefactorOptions options_;
  Meter& meter_;
  Random random_;
  EditableXag xag_;
  Marks doomed_, counted_, inner_, places_, grouped_;
  std::vector<Node> queue_;
  std::vector<Edge> edges_;
};

}  // namespace

Network refactor(NetworkView network, RefactorOptions options, Meter& meter) {
  const Network pruned = prune(network);
  return Refactoring(pruned.view(), options, meter).run();
}

}  // namespace qpipe
