#include "solvers/neighbours.hpp"

#include <algorithm>
#include <bit>
#include <bitset>

namespace qpipe {
namespace {

constexpr std::size_t kBelow = 32, kCovered = 160, kAround = 400;  // nodes reached, in all
constexpr std::size_t kMostReaders = 256;

struct Row {
  Digest digest;
  std::bitset<kCovered> summands;  // by rank, with the constant in the place of the centre
  std::size_t pivot_word = 0;
  Word pivot = 0;

  void reduce(std::span<const Row> basis) {
    for (const Row& row : basis) {
      if ((digest[row.pivot_word] & row.pivot) == 0) continue;
      for (std::size_t w = 0; w < digest.size(); ++w) digest[w] ^= row.digest[w];
      summands ^= row.summands;
    }
  }

  bool find_pivot() {
    for (pivot_word = 0; pivot_word < digest.size(); ++pivot_word) {
      if ((pivot = digest[pivot_word] & -digest[pivot_word]) != 0) return true;
    }
    return false;
  }
};

}  // namespace

void Neighbours::add(Node gate) {
  readers_.resize(gates_.size());
  for (Lit operand : {gates_[gate].a, gates_[gate].b}) readers_[node_of(operand)].push_back(gate);
}

void Neighbours::reach(Node node) {
  if (ranks_.has(node)) return;
  ranks_.set(node, static_cast<std::uint32_t>(reached_.size()));
  reached_.push_back(node);
}

bool Neighbours::covers(Node node) const {
  const Gate& gate = gates_[node];
  return gate.op != Op::Leaf && ranks_.has(node_of(gate.a)) && ranks_.has(node_of(gate.b));
}

void Neighbours::climb(bool only_covered, std::size_t most) {
  for (std::size_t next = 0; next < reached_.size(); ++next) {
    const std::span<const Node> readers = readers_[reached_[next]];
    for (Node reader : readers.first(std::min(readers.size(), kMostReaders))) {
      if (reached_.size() == most) return;
      if (!only_covered || covers(reader)) reach(reader);
      meter_.spend(6);
    }
  }
}

void Neighbours::centre(Node node) {
  readers_.resize(gates_.size());
  ranks_.clear();
  reached_.clear();
  reach(node);
  for (std::size_t next = 0; next < reached_.size() && reached_.size() < kBelow; ++next) {
    const Gate& gate = gates_[reached_[next]];
    if (gate.op == Op::Leaf) continue;
    reach(node_of(gate.a));
    reach(node_of(gate.b));
  }
  climb(true, kCovered);
}

void Neighbours::sort(std::vector<Node>& nodes) {
  climb(false, kAround);
  const auto far =
      std::stable_partition(nodes.begin(), nodes.end(), [&](Node n) { return ranks_.has(n); });
  std::ranges::sort(nodes.begin(), far, {}, [&](Node n) { return ranks_[n]; });
}

std::optional<std::vector<Lit>> Neighbours::find_sum(const std::function<Digest(Node)>& digest,
                                                     const Digest& one) {
  std::vector<Row> basis;
  Row rest{digest(reached_[0]), {}};
  for (std::size_t rank = 0; rank < std::min(reached_.size(), kCovered); ++rank) {
    if (rank > 0 && reached_[rank] > reached_[0]) continue;
    Row row{rank == 0 ? one : digest(reached_[rank]), {}};
    row.summands.set(rank);
    row.reduce(basis);
    meter_.spend(20 + 4 * basis.size());
    if (!row.find_pivot()) continue;
    basis.push_back(row);
    rest.reduce({&row, 1});
    if (rest.find_pivot()) continue;
    std::vector<Lit> summands;
    for (std::size_t k = 0; k <= rank; ++k) {
      if (rest.summands[k]) summands.push_back(k == 0 ? kTrue : lit_of(reached_[k]));
    }
    return summands;
  }
  return std::nullopt;
}

std::optional<std::vector<Lit>> Neighbours::find_local_sum() {
  std::vector<Node> order = reached_;
  std::ranges::sort(order);
  std::vector<Digest> values(order.size());
  const auto value = [&](Node node) -> Digest& { return values[ranks_[node]]; };
  for (Node node : order) {
    const Gate& gate = gates_[node];
    if (covers(node)) {
      const Digest &a = value(node_of(gate.a)), &b = value(node_of(gate.b));
      simulate_gate(gate, a.data(), b.data(), value(node).data(), a.size());
    } else {
      std::ranges::generate(value(node), [&] { return random_.word(); });
    }
  }
  meter_.spend(40 * order.size());
  Digest one;
  one.fill(~Word{0});
  return find_sum(value, one);
}

}  // namespace qpipe
