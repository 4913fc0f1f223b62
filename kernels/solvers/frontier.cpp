#include "solvers/frontier.hpp"

#include <algorithm>
#include <array>
#include <bitset>
#include <limits>
#include <numeric>

namespace qpipe {
namespace {

using Wires = unsigned __int128;  // a bit for each slot
constexpr int kSlots = 128;
constexpr int kNowhere = -1;
// A node with so many readers is a flag, and has no place. A tree with so many operands is one gate.
constexpr std::array<std::uint32_t, 3> kMany = {24, 12, 7};
constexpr int kNear = 6;
constexpr std::size_t kMostStates = 1 << 19;

// A gate, one operand of a wide gate, the end of a wide gate, or an output.
struct Task {
  enum Kind { Compute, Gather, Close, Output } kind;
  int place;
  Node node;
  Lit operand = 0;
};

// Trees of one operation, such as the sum of all phases, visit the places in any order. As wide
// gates they take each operand when it comes.
struct WideGates {
  std::vector<std::vector<Lit>> operands;  // empty for a plain gate
  std::vector<bool> is_inner;
};

WideGates wide_gates(NetworkView network, std::span<const std::uint32_t> readers, std::uint32_t many) {
  WideGates found{std::vector<std::vector<Lit>>(network.nodes()), std::vector<bool>(network.nodes())};
  std::vector<bool> is_seen(network.nodes());
  const auto gate_of = [&](Node node) { return network.gates[node - network.first_gate()]; };
  for (Node root = network.nodes(); root-- > network.first_gate();) {
    if (is_seen[root]) continue;
    const Gate top = gate_of(root);
    std::vector<Lit> pending{top.a, top.b}, operands;
    std::vector<Node> inner;
    while (!pending.empty()) {
      const Lit lit = pending.back();
      pending.pop_back();
      const Node node = node_of(lit);
      const bool is_own = node >= network.first_gate() && readers[node] == 1;
      if (!is_own || gate_of(node).op != top.op || (top.op == Op::And && lit & 1)) {
        operands.push_back(lit);
        continue;
      }
      is_seen[node] = true;
      inner.push_back(node);
      pending.insert(pending.end(), {gate_of(node).a ^ (lit & 1), gate_of(node).b});
    }
    if (operands.size() < many) continue;
    found.operands[root] = std::move(operands);
    for (Node node : inner) found.is_inner[node] = true;
  }
  return found;
}

std::vector<Task> tasks_in_order(NetworkView network, std::span<const std::int32_t> given,
                                 std::uint32_t many) {
  std::vector<std::uint32_t> readers(network.nodes());
  for (const Gate& gate : network.gates) ++readers[node_of(gate.a)], ++readers[node_of(gate.b)];
  for (Lit output : network.outputs) ++readers[node_of(output)];
  const WideGates wide = wide_gates(network, readers, many);

  std::vector<int> places(network.nodes(), kNowhere);
  std::ranges::copy(given, places.begin() + 1);
  const int top = std::ranges::max(places);
  const auto seen_at = [&](Lit lit) {
    return readers[node_of(lit)] >= many ? kNowhere : places[node_of(lit)];
  };
  Node node = network.first_gate();
  for (const Gate& gate : network.gates) {
    const auto [low, high] = std::minmax({seen_at(gate.a), seen_at(gate.b)});
    // One of two that are far apart is a flag too, as the sign of a sum is at the bottom.
    places[node] = low != kNowhere && high - low > kNear ? kNowhere : high;
    for (Lit operand : wide.operands[node]) places[node] = std::max(places[node], seen_at(operand));
    ++node;
  }
  // What has no place of its own goes to that of its first reader.
  std::vector<int> first_read(network.nodes(), top);
  while (node-- > 1) {
    if (places[node] == kNowhere) places[node] = first_read[node];
    if (node < network.first_gate() || wide.is_inner[node] || !wide.operands[node].empty()) continue;
    const Gate gate = network.gates[node - network.first_gate()];
    for (Lit lit : {gate.a, gate.b}) {
      first_read[node_of(lit)] = std::min(first_read[node_of(lit)], places[node]);
    }
  }

  std::vector<Task> tasks;
  for (node = network.first_gate(); node < network.nodes(); ++node) {
    if (wide.is_inner[node]) continue;
    int last = 0;
    for (Lit operand : wide.operands[node]) {
      tasks.push_back({Task::Gather, places[node_of(operand)], node, operand});
      last = std::max(last, tasks.back().place);
    }
    if (wide.operands[node].empty()) {
      tasks.push_back({Task::Compute, places[node], node});
    } else {
      tasks.push_back({Task::Close, last, node});
    }
  }
  for (Lit output : network.outputs) {
    tasks.push_back({Task::Output, std::max(places[node_of(output)], 0), 0, output});
  }
  const auto rank = [](const Task& task) {
    const bool follows = task.kind == Task::Gather || task.kind == Task::Output;
    return std::pair(task.place, follows ? node_of(task.operand) : task.node);
  };
  std::ranges::stable_sort(tasks, {}, rank);
  return tasks;
}

// Gates on slots. Slot 0 stays false, and slot 1 tells whether an output was true.
struct Instruction {
  enum Kind { Guess, And, Xor, Require, Drop } kind;
  int target;
  Lit a = 0, b = 0;  // of slots. `a` is the node for a guess.
};

class Compiler {
 public:
  explicit Compiler(NetworkView network)
      : network_(network), slots_(2 * network.nodes(), -1), uses_(network.nodes()), free_(kSlots - 2) {
    std::iota(free_.rbegin(), free_.rend(), 2);
    slots_[0] = 0;
  }

  // Empty if the frontier is too wide.
  std::vector<Instruction> compile(std::span<const Task> tasks) {
    for (const Task& task : tasks) for_each_node(task, [&](Node node) { ++uses_[node]; });
    for (const Task& task : tasks) {
      if (free_.size() < 5) return {};
      add(task);
      for_each_node(task, [&](Node node) {
        if (--uses_[node] == 0 && node != 0) drop(slots_[node]);
      });
    }
    return std::move(program_);
  }

 private:
  const Gate& gate_of(Node node) const { return network_.gates[node - network_.first_gate()]; }

  void for_each_node(const Task& task, auto visit) const {
    if (task.kind == Task::Gather || task.kind == Task::Output) return visit(node_of(task.operand));
    visit(task.node);
    if (task.kind == Task::Close) return;
    visit(node_of(gate_of(task.node).a));
    visit(node_of(gate_of(task.node).b));
  }

  int take() {
    const int slot = free_.back();
    free_.pop_back();
    return slot;
  }

  void drop(int slot) {
    program_.push_back({Instruction::Drop, slot});
    free_.push_back(slot);
  }

  Lit read(Lit lit) {
    int& slot = slots_[node_of(lit)];
    if (slot < 0) program_.push_back({Instruction::Guess, slot = take(), node_of(lit)});
    return lit_of(slot) | (lit & 1);
  }

  int applied(Node node, int target, Lit a, Lit b) {
    program_.push_back({gate_of(node).op == Op::And ? Instruction::And : Instruction::Xor, target, a, b});
    return target;
  }

  // A node that was read before it is computed has to be what was guessed.
  void settle(Node node, int slot) {
    if (slots_[node] < 0) {
      slots_[node] = slot;
      return;
    }
    program_.push_back({Instruction::Require, slot, lit_of(slots_[node])});
    drop(slot);
  }

  void add(const Task& task) {
    int& partial = slots_[network_.nodes() + task.node];
    switch (task.kind) {
      case Task::Compute: {
        const Lit a = read(gate_of(task.node).a), b = read(gate_of(task.node).b);
        return settle(task.node, applied(task.node, take(), a, b));
      }
      case Task::Gather: {
        const Lit operand = read(task.operand);
        const Lit before = partial < 0 ? Lit{gate_of(task.node).op == Op::And} : lit_of(partial);
        partial = applied(task.node, partial < 0 ? take() : partial, before, operand);
        return;
      }
      case Task::Close:
        return settle(task.node, partial);
      case Task::Output: {  // slot 1 is the AND of the negated outputs
        const Lit output = read(task.operand);
        program_.push_back({Instruction::And, 1, lit_of(1), output ^ 1});
      }
    }
  }

  NetworkView network_;
  std::vector<int> slots_;  // of each node, and then of each wide gate's operands so far
  std::vector<std::uint32_t> uses_;
  std::vector<int> free_;
  std::vector<Instruction> program_;
};

struct State {
  Wires wires;
  std::uint32_t trail;
};

// The inputs that were guessed to be 1, as lists that share their tails.
struct Trail {
  Node input;
  std::uint32_t before;
};

// The states at the end, or none if there were too many.
std::vector<State> run(std::span<const Instruction> program, Node first_gate,
                       std::vector<Trail>* trails, Meter& meter) {
  std::vector<State> states{{Wires{2}, 0}};
  Wires live = 3;
  const auto merge = [&] {
    for (State& state : states) state.wires &= live;
    std::ranges::stable_sort(states, {}, &State::wires);
    const auto alike = [](const State& a, const State& b) { return a.wires == b.wires; };
    states.erase(std::unique(states.begin(), states.end(), alike), states.end());
  };
  for (const auto& [kind, target, a, b] : program) {
    const Wires bit = Wires{1} << target, first = Wires{1} << node_of(a) % kSlots;
    const Wires second = Wires{1} << node_of(b);
    meter.spend(20 + (kind == Instruction::Guess ? 60 : 2) * states.size());
    if (kind == Instruction::Drop) {
      live &= ~bit;
    } else if (kind == Instruction::Guess) {
      merge();
      if (states.size() > kMostStates || meter.exhausted()) return {};
      for (std::size_t k = 0, count = states.size(); k < count; ++k) {
        states.push_back({states[k].wires | bit, states[k].trail});
        if (!trails || a >= first_gate) continue;
        trails->push_back({a, states[k].trail});
        states.back().trail = trails->size() - 1;
      }
      live |= bit;
    } else if (kind == Instruction::Require) {
      std::erase_if(states, [&](State s) { return !(s.wires & bit) != !(s.wires & first); });
    } else {
      for (State& state : states) {
        const bool x = bool(state.wires & first) ^ (a & 1), y = bool(state.wires & second) ^ (b & 1);
        const bool value = kind == Instruction::And ? x & y : x ^ y;
        state.wires = (state.wires & ~bit) | (value ? bit : 0);
      }
      live |= bit;
    }
  }
  return states;
}

// The slots that are in use, summed over the instructions.
std::uint64_t width_of(std::span<const Instruction> program) {
  std::uint64_t total = 0;
  std::bitset<kSlots> live;
  for (const Instruction& instruction : program) {
    live[instruction.target] = instruction.kind != Instruction::Drop;
    total += live.count();
  }
  return total;
}

}  // namespace

Decision decide_by_frontier(NetworkView network, std::span<const std::int32_t> places, Meter& meter) {
  std::vector<Instruction> program;
  for (std::uint32_t many : kMany) {
    auto other = Compiler(network).compile(tasks_in_order(network, places, many));
    if (!other.empty() && (program.empty() || width_of(other) < width_of(program))) program = other;
  }
  if (program.empty()) return {};
  const auto has_fired = [](const State& state) { return !(state.wires & 2); };
  std::vector<State> states = run(program, network.first_gate(), nullptr, meter);
  if (std::ranges::none_of(states, has_fired)) return {!states.empty(), std::nullopt};

  // It is known to be true somewhere, so the search for the input is not cut short.
  Meter unbounded(std::numeric_limits<double>::infinity(), std::numeric_limits<double>::infinity(),
                  [&] { meter.spend(10'000'000), meter.exhausted(); });
  std::vector<Trail> trails(1);
  states = run(program, network.first_gate(), &trails, unbounded);
  std::vector<std::uint32_t> ones;
  for (auto at = std::ranges::find_if(states, has_fired)->trail; at != 0; at = trails[at].before) {
    ones.push_back(trails[at].input - 1);
  }
  return {true, ones};
}

}  // namespace qpipe
