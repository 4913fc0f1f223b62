// A XOR-AND graph whose nodes can be replaced in place. Node numbers say nothing about order.
#pragma once

#include "core/index.hpp"
#include "core/network.hpp"

namespace qpipe {

struct Replacement {
  Node node;
  Lit lit;
};

class EditableXag {
 public:
  // Every gate must be read.
  explicit EditableXag(NetworkView network);

  const std::vector<Gate>& gates() const { return gates_; }
  const Gate& gate(Node node) const { return gates_[node]; }
  Node size() const { return static_cast<Node>(gates_.size()); }
  Cost cost() const { return cost_; }

  bool is_live(Node node) const { return node < size() && references_[node] > 0; }
  bool is_gate(Node node) const { return gates_[node].op != Op::Leaf; }
  // Each output is a node of its own, which copies a literal and is never replaced.
  bool is_output(Node node) const { return node - first_output_ < outputs_; }
  // Once for each operand. The constant lists none.
  const std::vector<Node>& readers(Node node) const { return readers_[node]; }
  // Higher than that of the node's operands.
  std::uint32_t level(Node node) const { return levels_[node]; }
  // No fewer than the ANDs on any path to the node, as long as no replacement is deeper.
  std::uint32_t depth(Node node) const { return depths_[node]; }

  // Drafts are gates that nothing reads yet. `make` gives a live gate instead where there is one.
  Lit draft(Gate gate);
  Lit make(Op op, Lit a, Lit b);
  void drop_drafts(Node from);

  // What `replace` would save. `lit` must not depend on `node`.
  Cost gain(Node node, Lit lit);
  Cost gain(std::span<const Replacement> readers_first);
  void replace(Node node, Lit lit);

  // The outputs are followed by the twin of each first gate, or by a constant if it has none.
  Network extract() const;

 private:
  Cost count(Node node, int change);
  void link(Node node);
  void raise_readers(Node node);

  std::vector<Gate> gates_;
  std::vector<Lit> successors_;  // of the nodes that were replaced
  std::vector<int> references_;
  std::vector<std::uint32_t> levels_, depths_;
  std::vector<std::vector<Node>> readers_;
  std::uint32_t inputs_, outputs_;
  Node first_output_;
  Cost cost_;
  Index known_;
  std::vector<Node> flipped_;  // the gates that the last `count` brought to life or killed
};

}  // namespace qpipe
