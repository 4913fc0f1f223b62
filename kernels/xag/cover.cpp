#include "xag/cover.hpp"

#include <algorithm>
#include <limits>

namespace qpipe {
namespace {

constexpr Level kNever = std::numeric_limits<Level>::max();
constexpr int kAndPrice = 32;  // in XORs
constexpr int kFlowPasses = 2, kExactPasses = 3;
constexpr std::size_t kLongestTrial = 400;  // nodes; keeps long chains from taking quadratic time

class Cover {
 public:
  Cover(const ChoiceGraph& graph, std::span<const Lit> outputs, Level depth, Meter& meter)
      : graph_(graph), outputs_(outputs), depth_(depth), meter_(meter), nodes_(graph.size()) {
    // The first way of each choice is the original, whose readers are the best guess there is.
    for (Node node = 0; node < graph.size(); ++node) {
      if (is_choice(node)) nodes_[node].way = graph.ways(node).front();
    }
    count_readers();
    for (State& state : nodes_) state.sharers = std::max<float>(state.readers, 1);
  }

  Network run(std::span<const Lit> twins) {
    for (Node node = 0; node < graph_.size(); ++node) nodes_[node].required = kNever;
    choose_by_flow();
    meet_depth();
    for (int pass = 0; pass < kFlowPasses + kExactPasses && !meter_.exhausted(); ++pass) {
      pass < kFlowPasses ? choose_by_flow() : choose_by_trial();
      count_readers();
    }
    return extract(twins);
  }

 private:
  struct State {
    Lit way = kFalse;
    Level arrival = 0, required = kNever;
    int readers = 0;
    float sharers = 1;  // a running estimate of `readers`
    float flow = 0;     // one reader's share of the price of the whole cone
  };

  bool is_choice(Node node) const { return !graph_.ways(node).empty(); }
  State& at(Lit lit) { return nodes_[node_of(lit)]; }

  int price(Node node) const {
    const Op op = graph_.gate(node).op;
    return op == Op::And ? kAndPrice : op == Op::Xor;
  }

  template <typename Visit>
  void for_operands(Node node, Visit visit) const {
    const Gate& gate = graph_.gate(node);
    if (gate.op != Op::Leaf) {
      visit(gate.a), visit(gate.b);
    } else if (is_choice(node)) {
      visit(nodes_[node].way);
    }
  }

  // From the outputs back: who reads each node, and by when. `settle` may change its way first.
  template <typename Settle>
  void walk_back(Settle settle) {
    for (State& state : nodes_) state.readers = 0, state.required = kNever;
    const auto read = [&](Lit lit, Level by) {
      ++at(lit).readers;
      at(lit).required = std::min(at(lit).required, by);
    };
    for (Lit output : outputs_) read(output, depth_);
    for (Node node = graph_.size(); node-- > 0;) {
      State& state = nodes_[node];
      state.sharers = std::max((state.sharers + 2 * state.readers) / 3, 1.0f);
      if (state.readers == 0) continue;
      if (is_choice(node)) settle(node);
      const Level by = state.required - (graph_.gate(node).op == Op::And);
      for_operands(node, [&](Lit operand) { read(operand, by); });
    }
    meter_.spend(8 * nodes_.size());
  }

  void count_readers() {
    walk_back([](Node) {});
  }

  // Each choice takes the cheapest way that could still be in time.
  void meet_depth() {
    walk_back([&](Node node) {
      const auto rank = [&](Lit way) {
        return std::pair(std::max(graph_.level(way), nodes_[node].required), at(way).flow);
      };
      nodes_[node].way = std::ranges::min(graph_.ways(node), {}, rank);
    });
  }

  void update(Node node) {
    Level arrival = 0;
    float flow = price(node);
    for_operands(node, [&](Lit operand) {
      arrival = std::max(arrival, at(operand).arrival);
      flow += at(operand).flow;
    });
    nodes_[node].arrival = arrival + (graph_.gate(node).op == Op::And);
    nodes_[node].flow = flow / nodes_[node].sharers;
  }

  // The way that a node has is always in time, since its operands were held to that.
  void choose_by_flow() {
    for (Node node = 0; node < graph_.size(); ++node) {
      const auto rank = [&](Lit way) {
        return std::tuple(at(way).arrival > nodes_[node].required, at(way).flow, at(way).arrival);
      };
      if (is_choice(node)) nodes_[node].way = std::ranges::min(graph_.ways(node), {}, rank);
      update(node);
    }
    meter_.spend(12 * nodes_.size());
  }

  // Adds or removes a reader, and gives the change in price. The trail gets each node touched.
  int add_reader(Lit lit, int change, std::size_t most) {
    int total = 0;
    pending_.assign(1, node_of(lit));
    for (; !pending_.empty() && most > 0; --most) {
      const Node node = pending_.back();
      pending_.pop_back();
      trail_.emplace_back(node, change);
      if ((nodes_[node].readers += change) != (change > 0)) continue;
      total += change * price(node);
      for_operands(node, [&](Lit operand) { pending_.push_back(node_of(operand)); });
    }
    return total;
  }

  // What it would add to take another way; for a node that is not read, to take it at all.
  int try_way(const State& state, Lit way) {
    trail_.clear();
    int total = add_reader(way, +1, kLongestTrial);
    if (!pending_.empty()) {
      total = std::numeric_limits<int>::max();
    } else if (state.readers > 0) {
      total += add_reader(state.way, -1, kLongestTrial);
    }
    for (const auto& [node, change] : trail_) nodes_[node].readers -= change;
    meter_.spend(10 * trail_.size());
    return total;
  }

  void choose_by_trial() {
    for (Node node = 0; node < graph_.size(); ++node) {
      State& state = nodes_[node];
      if (is_choice(node) && !meter_.exhausted()) {
        const auto rank = [&](Lit way) {
          const bool late = at(way).arrival > state.required;
          return std::tuple(late, late ? 0 : try_way(state, way), at(way).arrival);
        };
        const Lit best = std::ranges::min(graph_.ways(node), {}, rank);
        if (state.readers > 0 && best != state.way) {
          add_reader(best, +1, nodes_.size() * 2);
          add_reader(state.way, -1, nodes_.size() * 2);
        }
        state.way = best;
      }
      update(node);
    }
    meter_.spend(12 * nodes_.size());
  }

  Network extract(std::span<const Lit> twins) const {
    ChoiceGraph built(graph_.inputs());
    std::vector<Lit> image(graph_.size());
    const auto mapped = [&](Lit lit) { return image[node_of(lit)] ^ (lit & 1); };
    for (Node node = 0; node < graph_.size(); ++node) {
      const Gate& gate = graph_.gate(node);
      if (node <= graph_.inputs()) {
        image[node] = lit_of(node);
      } else if (nodes_[node].readers > 0) {
        image[node] = is_choice(node) ? mapped(nodes_[node].way)
                                      : built.make(gate.op, mapped(gate.a), mapped(gate.b));
      }
    }
    std::vector<Lit> outputs;
    for (Lit output : outputs_) outputs.push_back(mapped(output));
    for (Lit twin : twins) outputs.push_back(mapped(twin));
    return built.extract(outputs);
  }

  const ChoiceGraph& graph_;
  std::span<const Lit> outputs_;
  Level depth_;
  Meter& meter_;
  std::vector<State> nodes_;
  std::vector<Node> pending_;
  std::vector<std::pair<Node, int>> trail_;
};

}  // namespace

Network cover(const ChoiceGraph& graph, std::span<const Lit> outputs, std::span<const Lit> twins,
              Level depth, Meter& meter) {
  return Cover(graph, outputs, depth, meter).run(twins);
}

}  // namespace qpipe
