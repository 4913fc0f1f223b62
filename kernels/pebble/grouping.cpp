// Turns the gates of a network into steps, and decides which sums are kept alive.
#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

#include "pebble/sums.hpp"

namespace qpipe::sums {
namespace {

constexpr std::size_t kLong = 16;  // times the other, so that searching beats merging

struct Sum {
  std::vector<Term> terms;  // ascending, without the constant
  bool one = false;

  bool has(Term term) const { return std::ranges::binary_search(terms, term); }
  void flip(Term term) {
    const auto at = std::ranges::lower_bound(terms, term);
    if (at != terms.end() && *at == term) {
      terms.erase(at);
    } else {
      terms.insert(at, term);
    }
  }
  void add(const Sum& other) {
    one ^= other.one;
    if (other.terms.size() == 1 || other.terms.size() * kLong < terms.size()) {
      for (Term term : other.terms) flip(term);
      return;
    }
    std::vector<Term> merged;
    merged.reserve(terms.size() + other.terms.size());
    std::ranges::set_symmetric_difference(terms, other.terms, std::back_inserter(merged));
    terms = std::move(merged);
  }
};

class Grouper {
 public:
  Grouper(NetworkView network, const Grouping& grouping)
      : network_(network), grouping_(grouping), nodes_(network.nodes()), values_(network.inputs) {
    values_.reserve(network.nodes());
    for (const Gate& gate : network.gates) {
      for (Lit operand : {gate.a, gate.b}) {
        ++nodes_[node_of(operand)].readers;
        nodes_[node_of(operand)].is_factor |= gate.op == Op::And;
      }
    }
    for (Lit output : network.outputs) ++nodes_[node_of(output)].readers;
    for (Node input = 0; input < network.inputs; ++input) nodes_[input + 1].sum.flip(input);
  }

  std::optional<Sums> run(const Poll& poll) {
    Node node = network_.first_gate();
    for (const Gate& gate : network_.gates) {
      if (node % 4096 == 0) poll();
      visit(gate, nodes_[node++]);
      if (is_too_long_) return std::nullopt;
    }
    std::vector<Sum> outputs;
    for (Lit output : network_.outputs) outputs.push_back(read(output));
    return needed_by(outputs);
  }

 private:
  struct NodeState {
    Sum sum;
    std::size_t moves = 0;  // that the sum has heeded
    std::int64_t readers = 0, served = 0;
    Term owned = kOne;  // an AND that nothing else depends on
    bool is_factor = false;
  };
  struct Value {
    std::array<Sum, 3> step;  // once it has moved, the tail is what became of it
    bool is_unread = false, has_moved = false;
    Term last_reader = kOne;
  };

  // A long sum is read once for each term that it gains, so that must not take a look at them all.
  void find_moved(const NodeState& node) {
    moved_.clear();
    if ((moves_.size() - node.moves) * kLong < node.sum.terms.size()) {
      std::copy_if(moves_.begin() + node.moves, moves_.end(), std::back_inserter(moved_),
                   [&](Term term) { return node.sum.has(term); });
    } else {
      std::ranges::copy_if(node.sum.terms, std::back_inserter(moved_),
                           [&](Term term) { return values_[term].has_moved; });
    }
  }

  Sum read(Lit literal) {
    NodeState& node = nodes_[node_of(literal)];
    for (find_moved(node); !moved_.empty(); find_moved(node)) {
      for (Term term : moved_) {
        node.sum.flip(term);
        node.sum.add(values_[term].step[2]);
      }
    }
    node.moves = moves_.size();
    Sum sum = ++node.served == node.readers ? std::exchange(node.sum, {}) : node.sum;
    sum.one ^= literal & 1;
    return sum;
  }

  Sum add_step(Sum left, Sum right, Sum tail) {
    const Term own = static_cast<Term>(values_.size());
    std::int64_t distinct = left.one || right.one || tail.one;
    for (const Sum* sum : {&left, &right, &tail}) {
      for (Term term : sum->terms) {
        values_[term].is_unread = false;
        distinct += std::exchange(values_[term].last_reader, own) != own;
      }
    }
    values_.push_back({{std::move(left), std::move(right), std::move(tail)}, true});
    grouping_.allowance -= static_cast<double>(distinct - 3);
    is_too_long_ |= grouping_.allowance < 0;
    return {{own}};
  }

  Sum product(Sum left, Sum right) {
    if (left.terms.empty()) return left.one ? right : Sum{};
    if (right.terms.empty()) return right.one ? left : Sum{};
    if (left.terms == right.terms) return left.one == right.one ? left : Sum{};
    return add_step(std::move(left), std::move(right), {});
  }

  // On a new helper, or on that of the host.
  Sum keep(Sum sum, Term host) {
    const bool one = std::exchange(sum.one, false);
    if (host == kOne) return {add_step({}, {}, std::move(sum)).terms, one};
    auto [left, right, tail] = std::exchange(values_[host].step, {});
    sum.flip(host);
    tail.add(sum);
    Sum kept = add_step(std::move(left), std::move(right), std::move(tail));
    sum.add(kept);
    values_[host] = {{Sum{}, Sum{}, std::move(sum)}, false, true};
    moves_.push_back(host);
    kept.one = one;
    return kept;
  }

  Term latest_bare_and(const Sum& sum) const {
    const auto found = std::find_if(sum.terms.rbegin(), sum.terms.rend(), [&](Term term) {
      return values_[term].is_unread && values_[term].step[2].terms.empty();
    });
    return found == sum.terms.rend() ? kOne : *found;
  }

  void visit(const Gate& gate, NodeState& node) {
    Sum sum = read(gate.a), other = read(gate.b);
    Term host;
    if (gate.op == Op::And) {
      sum = product(std::move(sum), std::move(other));
      host = sum.terms.empty() ? kOne : sum.terms.back();
    } else {
      if (sum.terms.size() < other.terms.size()) std::swap(sum, other);
      sum.add(other);
      host = std::max(nodes_[node_of(gate.a)].owned, nodes_[node_of(gate.b)].owned);
    }
    if (!sum.has(host) || !values_[host].is_unread) host = kOne;
    const std::int64_t length = std::ssize(sum.terms);
    if ((length - 1) * (node.readers - 1) > grouping_.tolerance) {
      if (host == kOne && grouping_.shares) host = latest_bare_and(sum);
      sum = keep(std::move(sum), host);
    } else if (host != kOne && length > 1 && (node.readers > 1 || node.is_factor)) {
      sum = keep(std::move(sum), host);
    } else if (node.readers == 1) {
      node.owned = host;
    }
    node.sum = std::move(sum);
    node.moves = moves_.size();
  }

  Sums needed_by(const std::vector<Sum>& outputs) const {
    std::vector<bool> is_needed(values_.size());
    const auto need = [&](const Sum& sum) {
      for (Term term : sum.terms) is_needed[term] = true;
    };
    std::ranges::for_each(outputs, need);
    for (std::size_t term = values_.size(); term-- > network_.inputs;) {
      if (is_needed[term]) std::ranges::for_each(values_[term].step, need);
    }
    Sums sums;
    std::vector<Term> renamed(values_.size());
    const auto write = [&](const Sum& sum) {
      if (sum.one) sums.terms.push_back(kOne);
      for (Term term : sum.terms) sums.terms.push_back(renamed[term]);
      sums.end_sum();
    };
    Term next = 0;
    for (std::size_t term = 0; term < values_.size(); ++term) {
      const bool is_input = term < network_.inputs;
      if (is_input || is_needed[term]) renamed[term] = next++;
      if (!is_input && is_needed[term]) std::ranges::for_each(values_[term].step, write);
    }
    std::ranges::for_each(outputs, write);
    return sums;
  }

  const NetworkView network_;
  Grouping grouping_;
  std::vector<NodeState> nodes_;
  std::vector<Value> values_;  // by term
  std::vector<Term> moves_;    // the ANDs whose helper a sum took over, in turn
  std::vector<Term> moved_;    // those of them in the sum that is being read
  bool is_too_long_ = false;
};

}  // namespace

std::optional<Sums> group(NetworkView network, const Grouping& grouping, const Poll& poll) {
  return Grouper(network, grouping).run(poll);
}

}  // namespace qpipe::sums
