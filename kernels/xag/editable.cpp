#include "xag/editable.hpp"

#include <algorithm>
#include <queue>
#include <utility>

namespace qpipe {
namespace {

// The first levels are far apart, so that a deeper replacement seldom moves many others.
constexpr std::uint32_t kLevelGap = 8;

Gate normalised(Gate gate) {
  const Lit mask = gate.op == Op::Xor ? ~1u : ~0u;
  return {gate.op, std::min(gate.a, gate.b) & mask, std::max(gate.a, gate.b) & mask};
}

std::uint64_t key_of(Gate gate) {
  const auto [op, a, b] = normalised(gate);
  return scramble((std::uint64_t{a} << 32 | b) ^ (op == Op::Xor ? std::uint64_t{1} << 63 : 0));
}

}  // namespace

EditableXag::EditableXag(NetworkView network)
    : gates_(network.first_gate(), {Op::Leaf, 0, 0}),
      references_(gates_.size(), 1),
      levels_(gates_.size(), 0),
      depths_(gates_.size(), 0),
      readers_(gates_.size()),
      inputs_(network.inputs),
      outputs_(static_cast<std::uint32_t>(network.outputs.size())),
      first_output_(static_cast<Node>(network.nodes())) {
  const auto add = [&](Gate gate) {
    const Node node = node_of(draft(gate));
    levels_[node] += kLevelGap - 1;
    ++references_[node_of(gate.a)];
    ++references_[node_of(gate.b)];
    link(node);
    return node;
  };
  for (const Gate& gate : network.gates) {
    add(gate);
    ++(gate.op == Op::And ? cost_.ands : cost_.xors);
  }
  for (Lit output : network.outputs) references_[add({Op::Xor, output, kFalse})] = 1;
}

Lit EditableXag::draft(Gate gate) {
  const Node a = node_of(gate.a), b = node_of(gate.b);
  gates_.push_back(gate);
  references_.push_back(0);
  levels_.push_back(std::max(levels_[a], levels_[b]) + 1);
  depths_.push_back(std::max(depths_[a], depths_[b]) + (gate.op == Op::And));
  if (readers_.size() < size()) readers_.emplace_back();
  return lit_of(size() - 1);
}

Lit EditableXag::make(Op op, Lit a, Lit b) {
  if (a > b) std::swap(a, b);
  if (a <= kTrue) return op == Op::Xor ? a ^ b : a == kTrue ? b : kFalse;
  if (node_of(a) == node_of(b)) return op == Op::Xor ? a ^ b : a == b ? a : kFalse;
  const std::uint64_t key = key_of({op, a, b});
  const Node known = known_.get(key);
  if (known == 0 || !is_live(known) || key_of(gates_[known]) != key) return draft({op, a, b});
  return lit_of(known) | ((a ^ b ^ gates_[known].a ^ gates_[known].b) & 1);
}

void EditableXag::drop_drafts(Node from) {
  gates_.resize(from);
  references_.resize(from);
  levels_.resize(from);
  depths_.resize(from);
}

void EditableXag::link(Node node) {
  for (Lit operand : {gates_[node].a, gates_[node].b}) {
    if (operand > kTrue) readers_[node_of(operand)].push_back(node);
  }
  if (!is_output(node)) known_.set(key_of(gates_[node]), node);
}

Cost EditableXag::count(Node root, int change) {
  flipped_.clear();
  const auto visit = [&](Node node, int amount) {
    const bool was_live = references_[node] > 0;
    references_[node] += amount;
    if (was_live != (references_[node] > 0)) flipped_.push_back(node);
  };
  visit(root, change);
  Cost cost;
  for (std::size_t next = 0; next < flipped_.size(); ++next) {
    const Gate& gate = gates_[flipped_[next]];
    ++(gate.op == Op::And ? cost.ands : cost.xors);
    visit(node_of(gate.a), change > 0 ? 1 : -1);
    visit(node_of(gate.b), change > 0 ? 1 : -1);
  }
  return cost;
}

Cost EditableXag::gain(Node node, Lit lit) {
  const int readers = references_[node];
  const Cost added = count(node_of(lit), 1), freed = count(node, -readers);
  count(node, readers);
  count(node_of(lit), -1);
  return freed - added;
}

Cost EditableXag::gain(std::span<const Replacement> readers_first) {
  Cost loss;
  std::vector<int> readers;
  for (const auto& [node, lit] : readers_first) {
    readers.push_back(references_[node]);
    loss = loss - (Cost{} - count(node_of(lit), readers.back()));
    loss = loss - count(node, -readers.back());
  }
  for (std::size_t k = readers.size(); k-- > 0;) {
    count(readers_first[k].node, readers[k]);
    count(node_of(readers_first[k].lit), -readers[k]);
  }
  return Cost{} - loss;
}

void EditableXag::replace(Node node, Lit lit) {
  successors_.resize(size(), kFalse);
  successors_[node] = lit;
  const int moved = references_[node];
  const Cost added = count(node_of(lit), moved);
  for (Node fresh : flipped_) link(fresh);
  for (Node reader : std::exchange(readers_[node], {})) {
    Gate& gate = gates_[reader];
    Lit& operand = node_of(gate.a) == node ? gate.a : gate.b;
    operand = lit ^ (operand & 1);
    if (lit > kTrue) readers_[node_of(lit)].push_back(reader);
    if (!is_output(reader)) known_.set(key_of(gate), reader);
  }
  cost_ = cost_ - (count(node, -moved) - added);
  for (Node dead : flipped_) {
    std::erase(readers_[node_of(gates_[dead].a)], dead);
    std::erase(readers_[node_of(gates_[dead].b)], dead);
  }
  if (levels_[node_of(lit)] > levels_[node]) raise_readers(node_of(lit));
}

// Goes by the old levels, so that each node is raised once.
void EditableXag::raise_readers(Node root) {
  using Entry = std::pair<std::uint32_t, Node>;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> waiting;
  const auto pass_on = [&](Node node) {
    for (Node reader : readers_[node]) {
      if (levels_[reader] <= levels_[node]) waiting.emplace(levels_[reader], reader);
    }
  };
  for (pass_on(root); !waiting.empty();) {
    const Node node = waiting.top().second;
    waiting.pop();
    const auto below = std::max(levels_[node_of(gates_[node].a)], levels_[node_of(gates_[node].b)]);
    if (levels_[node] > below) continue;
    levels_[node] = below + 1;
    pass_on(node);
  }
}

Network EditableXag::extract() const {
  std::vector<Node> order, renamed(size());
  for (Node node = 0; node < size(); ++node) {
    if (node <= inputs_) renamed[node] = node;
  }
  Network network{inputs_, {}, {}};
  const auto rename = [&](Lit lit) { return lit_of(renamed[node_of(lit)]) | (lit & 1); };
  const auto waits = [&](Lit lit) { return lit > kTrue && renamed[node_of(lit)] == 0; };
  // Depth first, which keeps few values alive at once.
  for (Node output = first_output_; is_output(output); ++output) {
    if (waits(gates_[output].a)) order.push_back(node_of(gates_[output].a));
    while (!order.empty()) {
      const auto [op, a, b] = gates_[order.back()];
      if (waits(a) || waits(b)) {
        const bool first = !waits(b) || (waits(a) && levels_[node_of(a)] >= levels_[node_of(b)]);
        order.push_back(node_of(first ? a : b));
        continue;
      }
      network.gates.push_back({op, rename(a), rename(b)});
      renamed[order.back()] = static_cast<Node>(inputs_ + network.gates.size());
      order.pop_back();
    }
    network.outputs.push_back(rename(gates_[output].a));
  }
  for (Node gate = inputs_ + 1; gate < first_output_; ++gate) {
    Lit twin = lit_of(gate);
    while (waits(twin)) twin = successors_[node_of(twin)] ^ (twin & 1);
    network.outputs.push_back(rename(twin));
  }
  return network;
}

}  // namespace qpipe
