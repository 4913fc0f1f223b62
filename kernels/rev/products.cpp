// A run of commuting flips adds each product to a set of targets. CNOTs between the targets change
// their basis, so that the set becomes a single qubit. They are not undone after each product: the
// tour goes on from that basis, and only returns to the first at its end.
#include <algorithm>
#include <bitset>
#include <climits>

#include "core/vectorised.hpp"
#include "rev/cascade.hpp"

namespace qpipe::cascades {
namespace {

using Flips = std::uint64_t;

constexpr std::size_t kMostMaskedWires = 64, kMostProducts = 512;

struct Term {
  Product product;
  Flips targets;
};

Flips bit(int wire) { return Flips{1} << wire; }

template <typename Visit>
void each_bit(Flips mask, Visit visit) {
  for (; mask != 0; mask &= mask - 1) visit(std::countr_zero(mask));
}

class Tour {
 public:
  // `homing` is the weight of the way back to the first basis, beside that of the products.
  Tour(const std::vector<Term>& terms, const Wires& inputs, const Wires& outputs, int homing)
      : terms_(terms), inputs_(inputs), outputs_(outputs), homing_(homing),
        all_(~Flips{0} >> (64 - outputs.size())), members_(outputs.size()), basis_(outputs.size()) {
    each_bit(all_, [&](int wire) { basis_[wire] = bit(wire); });
    for (std::size_t k = 0; k < terms.size(); ++k) {
      open_.push_back(k);
      each_bit(terms[k].targets, [&](int wire) { members_[wire].set(k); });
    }
  }

  std::vector<Step> run(Flips held, const Prices& prices) {
    for (Product last; !open_.empty();) {
      const std::size_t k = take_nearest(held, last, prices);
      const Product product = terms_[k].product;
      narrow(k, product.size() > 1);
      each_bit(terms_[k].targets, [&](int wire) {
        steps_.push_back(inputs_.flip(outputs_.qubit(wire), product));
        members_[wire].reset(k);
      });
      held = product.over(held);
      if (product.is_wide()) last = product;
    }
    return_home();
    return std::move(steps_);
  }

 private:
  QPIPE_VECTORISED std::size_t take_nearest(Flips held, Product last, const Prices& prices) {
    const int x = prices.of(1), cnot = prices.of(2);
    int least = INT_MAX;
    auto nearest = open_.begin();
    for (auto at = open_.begin(); at != open_.end(); ++at) {
      const auto& [product, targets] = terms_[*at];
      int distance = cnot * std::popcount(targets) + x * product.nots_after(held);
      if (prices.reuse != 0) distance -= prices.reuse * product.ands_shared_with(last);
      if (distance < least) least = distance, nearest = at;
    }
    const std::size_t k = *nearest;
    open_.erase(nearest);
    return k;
  }

  int gain_at_home(int from, int onto) const {
    const Flips away = basis_[onto] ^ bit(onto);
    return std::popcount(away) - std::popcount(away ^ basis_[from]);
  }

  void cnot(int from, int onto) {
    steps_.push_back(outputs_.flip(outputs_.qubit(onto), {bit(from), bit(from)}));
    members_[onto] ^= members_[from];
    basis_[onto] ^= basis_[from];
    for (Term& term : terms_) term.targets ^= (term.targets >> from & 1) << onto;
  }

  // Leaves the term one target, by the CNOTs that take the most targets from other terms too.
  QPIPE_VECTORISED void narrow(std::size_t k, bool at_any_price) {
    const Flips& targets = terms_[k].targets;
    if (std::has_single_bit(targets)) return;
    std::vector<std::tuple<int, int, int>> options;
    for (Flips ontos = targets; ontos != 0; ontos &= ontos - 1) {
      const int onto = std::countr_zero(ontos), before = static_cast<int>(members_[onto].count());
      for (Flips froms = targets ^ bit(onto); froms != 0; froms &= froms - 1) {
        const int from = std::countr_zero(froms);
        const int after = static_cast<int>((members_[onto] ^ members_[from]).count());
        const int loss = 2 * (after - before) - homing_ * gain_at_home(from, onto);
        if (at_any_price || loss < -2) options.emplace_back(loss, from, onto);
      }
    }
    std::ranges::sort(options);
    for (auto [loss, from, onto] : options) {
      if (targets >> from & targets >> onto & 1) cnot(from, onto);
    }
  }

  // Greedily, and where that is stuck, by a step of Gaussian elimination.
  void return_home() {
    terms_.clear();
    for (Flips open = all_; open != 0;) {
      std::tuple<int, int, int> best{0, 0, 0};
      each_bit(all_, [&](int onto) {
        if (basis_[onto] == bit(onto)) return;
        each_bit(open & ~bit(onto), [&](int from) {
          best = std::max(best, {gain_at_home(from, onto), from, onto});
        });
      });
      if (const auto [gain, from, onto] = best; gain > 0) {
        cnot(from, onto);
        continue;
      }
      const int pivot = std::countr_zero(open);
      each_bit(open, [&](int from) {
        if (~basis_[pivot] & basis_[from] & bit(pivot)) cnot(from, pivot);
      });
      each_bit(all_ ^ bit(pivot), [&](int onto) {
        if (basis_[onto] & bit(pivot)) cnot(pivot, onto);
      });
      open ^= bit(pivot);
    }
  }

  std::vector<Term> terms_;
  const Wires &inputs_, &outputs_;
  const int homing_;
  const Flips all_;
  std::vector<std::bitset<kMostProducts>> members_;  // for each target, the terms that have it
  std::vector<Flips> basis_;                          // and the first targets whose sum it holds
  std::vector<std::size_t> open_;
  std::vector<Step> steps_;
};

class Sharer {
 public:
  Sharer(Progress& done, std::uint32_t sign, const Prices& prices, Meter& meter)
      : prices_(prices), meter_(meter), sign_(sign), inputs_(sign_ + 1),
        outputs_(sign_ + 1), done_(done) {}

  void share(std::span<Step> run) {
    const auto fits = [&](const Step& step) {
      return inputs_.size() + inputs_.lacks(step.literals) <= kMostMaskedWires &&
             outputs_.size() + outputs_.lacks(step.target) <= kMostMaskedWires;
    };
    // If it takes several tours, each gets products that begin alike.
    std::vector<Step*> sorted;
    for (Step& step : run) sorted.push_back(&step);
    const std::uint32_t lowest = std::ranges::min_element(run, {}, &Step::target)->target;
    const auto group = [&](const Step* step) { return (step->target - lowest) / kMostMaskedWires; };
    std::ranges::stable_sort(sorted, [&](const Step* a, const Step* b) {
      return group(a) != group(b) ? group(a) < group(b) : a->literals < b->literals;
    });
    for (auto first = sorted.begin(), end = first; first != sorted.end(); first = end) {
      std::vector<Term> terms;
      for (; end != sorted.end() && fits(**end); ++end) {
        if (end == first || (*end)->literals != end[-1]->literals) {
          if (terms.size() == kMostProducts) break;
          terms.push_back({inputs_.product((*end)->literals), 0});
        }
        terms.back().targets ^= outputs_.bit((*end)->target);
      }
      end += end == first;
      std::sort(first, end);
      std::vector<Step> best;
      for (auto at = first; at != end; ++at) best.push_back(std::move(**at));
      if (best.size() > 2) improve(best, terms);
      for (Step& step : best) done_.add(std::move(step));
      inputs_.clear();
      outputs_.clear();
    }
  }

 private:
  void improve(std::vector<Step>& best, std::vector<Term>& terms) {
    std::erase_if(terms, [](const Term& term) { return term.targets == 0; });
    const Flips held = ~inputs_.where(done_.flipped);
    // Flips that are 0 are so in any basis. The tour then runs backwards, and needs no way home.
    const bool is_clean = std::popcount(outputs_.where(done_.is_zero)) == std::ssize(outputs_);
    int least = price(best, held, is_clean);
    for (int homing : {is_clean ? 0 : 2, 1, 4, 8}) {
      if (meter_.exhausted()) return;
      meter_.spend(terms.size() * (terms.size() + 100 * outputs_.size()));
      std::vector<Step> steps = Tour(terms, inputs_, outputs_, homing).run(held, prices_);
      if (is_clean) std::ranges::reverse(steps);
      if (const int found = price(steps, held, is_clean); found < least) {
        least = found;
        best = std::move(steps);
      }
      if (outputs_.size() == 1 || done_.steps.size() > 100 * kMostProducts) return;
    }
  }

  int price(const std::vector<Step>& steps, Flips held, bool is_clean) {
    int total = 0;
    Product last;
    for (const Step& step : steps) {
      if (!outputs_.lacks(step.literals.front() >> 1)) {
        total += is_clean ? 0 : prices_.of(2);
        continue;
      }
      const Product product = inputs_.product(step.literals);
      total += prices_.of(product.size() + (step.target != sign_));
      total += prices_.of(1) * product.nots_after(held);
      total -= prices_.reuse * product.ands_shared_with(last);
      held = product.over(held);
      if (product.is_wide()) last = product;
      is_clean = false;
    }
    return total;
  }

  const Prices& prices_;
  Meter& meter_;
  const std::uint32_t sign_;
  Wires inputs_, outputs_;
  Progress& done_;
};

}  // namespace

void share_products(Cascade& cascade, const Prices& prices, Meter& meter) {
  Progress done(cascade);
  Sharer sharer(done, cascade.sign(), prices, meter);
  // For each qubit, the last run that read it, and that wrote it. A run is named by its start.
  std::vector<std::size_t> read(cascade.qubits + 1, SIZE_MAX), written = read;
  const std::span steps(cascade.steps);
  for (std::size_t first = 0, end = 0; first < steps.size(); first = end) {
    const auto is_written = [&](std::int32_t literal) { return written[literal >> 1] == first; };
    // No CNOT reaches the sign, so it has runs of its own.
    const bool signs = steps[first].target == cascade.sign();
    for (; end < steps.size(); ++end) {
      const Step& step = steps[end];
      if (step.role != Role::Flip || (step.target == cascade.sign()) != signs) break;
      if (read[step.target] == first || std::ranges::any_of(step.literals, is_written)) break;
      written[step.target] = first;
      for (auto literal : step.literals) read[literal >> 1] = first;
    }
    if (end == first) {
      done.add(std::move(steps[end++]));
    } else {
      sharer.share(steps.subspan(first, end - first));
    }
  }
  cascade.steps = std::move(done.steps);
  cascade.move_nots_to_the_end();
}

}  // namespace qpipe::cascades
