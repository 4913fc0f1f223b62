#include "esop/kronecker.hpp"

#include <algorithm>
#include <array>

#include "core/index.hpp"
#include "solvers/diagrams.hpp"

namespace qpipe {
namespace {

using Ranking = std::vector<std::uint32_t>;

constexpr std::size_t kPatience = 8;  // fruitless moves for each variable
constexpr double kLeastStake = 200, kMostStake = 50'000;  // the cubes that earn steps

struct Size {
  double cubes = 0, literals = 0;

  auto operator<=>(const Size&) const = default;
};

// The parts of a node are its two cofactors and their XOR. An expansion multiplies two of them by
// a literal each.
struct Summand {
  std::uint8_t part, literal;
};
constexpr std::array<std::array<Summand, 2>, 3> kExpansions{
    {{{{0, kAny}, {2, 1}}}, {{{1, kAny}, {2, 0}}}, {{{0, 0}, {1, 1}}}}};

// Each output is multiplied by a variable of its own, below all inputs. So one diagram holds them
// all, and what lies below the inputs is a set of outputs.
class Expander {
 public:
  Expander(NetworkView network, std::vector<Node> inputs, KroneckerOptions options, Meter& meter)
      : network_(network),
        inputs_(std::move(inputs)),
        options_(options),
        outputs_(network.outputs.size() >> options.with_cares),
        meter_(meter),
        bdd_(static_cast<std::uint32_t>(inputs_.size() + outputs_), meter) {}

  std::optional<Extracted> run() {
    if (build()) search();
    return std::move(found_);
  }

 private:
  struct Known {
    Size size;
    Edge difference = kFalse;
    std::uint8_t expansion = 0;
  };

  bool build() {
    auto outputs = diagrams_of(network_, inputs_, bdd_, meter_);
    if (!outputs) return false;
    sift_fully(bdd_, *outputs);
    if (options_.with_cares) {
      Index done;
      for (std::size_t k = 0; k < outputs_; ++k) {
        (*outputs)[k] = restricted((*outputs)[k], (*outputs)[outputs_ + k], done);
      }
      if (gave_up()) return false;
      outputs->resize(outputs_);
      sift_fully(bdd_, *outputs);
    }
    for (std::uint32_t variable : bdd_.order()) {
      if (variable < inputs_.size()) order_.push_back(variable);
    }
    bdd_.reorder(*outputs, order_);
    for (auto level = bdd_.order().size(); level-- > inputs_.size();) {
      const std::uint32_t variable = bdd_.order()[level];
      const Edge output = (*outputs)[variable - inputs_.size()];
      root_ = bdd_.apply(Op::Xor, root_, bdd_.apply(Op::And, output, bdd_.variable(variable)));
      if (gave_up()) return false;
    }
    return true;
  }

  // A function that agrees with this one where that is cared for. It skips each variable whose two
  // cofactors never contradict each other.
  Edge restricted(Edge value, Edge care, Index& done) {
    if (care == kFalse || gave_up()) return kFalse;
    if (care == kTrue || value <= kTrue) return value;
    const std::uint64_t key = scramble(std::uint64_t{value} << 32 | care);
    if (const std::uint32_t known = done.get(key)) return known - 1;
    meter_.spend(100);
    const std::uint32_t variable = bdd_.top(bdd_.level(value) < bdd_.level(care) ? value : care);
    const auto halves = [&](Edge edge) {
      return bdd_.top(edge) == variable ? std::pair(bdd_.low(edge), bdd_.high(edge))
                                        : std::pair(edge, edge);
    };
    const auto both = [&](Edge a, Edge b) { return bdd_.apply(Op::And, a, b); };
    const auto [off, on] = halves(value);
    const auto [off_care, on_care] = halves(care);
    const Edge apart = bdd_.apply(Op::Xor, off, on);
    Edge result;
    if (both(both(off_care, on_care), apart) == kFalse) {
      const Edge joined = bdd_.apply(Op::Xor, off, both(on_care, apart));
      result = restricted(joined, both(off_care ^ 1, on_care ^ 1) ^ 1, done);
    } else {
      const Edge low = restricted(off, off_care, done);
      result = bdd_.make(variable, low, restricted(on, on_care, done));
    }
    done.set(key, result + 1);
    return result;
  }

  bool gave_up() { return bdd_.overflowed() || meter_.exhausted(); }
  bool is_leaf(Edge edge) const { return bdd_.top(edge) >= inputs_.size(); }

  Size size_of(Edge edge) {
    if (is_leaf(edge)) return {edge == kFalse ? 0.0 : 1.0, 0};
    if (edge >= known_.size()) known_.resize(edge + edge / 4 + 1);
    if (known_[edge].size.cubes > 0 || gave_up()) return known_[edge].size;
    meter_.spend(40);
    const Edge low = bdd_.low(edge), high = bdd_.high(edge);
    const Edge difference = bdd_.apply(Op::Xor, low, high);
    const std::array parts{size_of(low), options_.positive ? Size() : size_of(high),
                           size_of(difference)};
    Known best{{}, difference, 0};
    for (std::uint8_t k = 0; k < (options_.positive ? 1 : kExpansions.size()); ++k) {
      Size size;
      for (const auto [part, literal] : kExpansions[k]) {
        size.cubes += parts[part].cubes;
        size.literals += parts[part].literals + (literal == kAny ? 0 : parts[part].cubes);
      }
      if (k == 0 || size < best.size) best.size = size, best.expansion = k;
    }
    return (known_[edge] = best).size;
  }

  // Whether the order gives fewer cubes. One that is as good is where the search goes on from.
  bool attempt(const Ranking& order) {
    if (!bdd_.reorder({&root_, 1}, order)) return false;
    known_.clear();
    const Size size = size_of(root_);
    if (gave_up() || (found_ && size > best_)) return false;
    const bool has_fewer = !found_ || size.cubes < best_.cubes;
    if (has_fewer || size < best_) {
      found_ = {size.cubes, {}};
      std::vector<std::uint8_t> literals(network_.inputs, kAny);
      if (size.cubes <= options_.most_cubes) emit(root_, literals, found_->cubes);
      meter_.spend(found_->cubes.literals.size() + found_->cubes.marks.size());
    }
    best_ = size;
    order_ = order;
    bdd_.set_limit(std::min(kMostDiagramNodes, 3 * bdd_.size() + 10'000));
    return has_fewer;
  }

  // The smallest diagram is only a start: its expression may be far from the smallest.
  void search() {
    const std::uint64_t start = meter_.spent();
    const auto may_go_on = [&] {
      const double stake = std::clamp(best_.cubes, kLeastStake, kMostStake);
      const auto spent = static_cast<double>(meter_.spent() - start);
      return !meter_.exhausted() && (!found_ || spent < options_.steps_per_cube * stake);
    };
    attempt(Ranking(order_));
    if (may_go_on()) attempt({order_.rbegin(), order_.rend()});
    if (!found_ || order_.size() < 3) return;
    Random random(options_.seed);
    for (std::size_t idle = 0; idle < kPatience * order_.size() && may_go_on(); ++idle) {
      Ranking order = order_;
      const std::size_t reach = 2 + random.below(1 + random.below(order.size() - 1));
      const auto first = order.begin() + random.below(order.size() - reach + 1);
      const std::size_t moved = 1 + random.below(std::min<std::size_t>(reach - 1, 3));
      std::rotate(first, first + (random.one_in(2) ? moved : reach - moved), first + reach);
      if (attempt(order)) idle = 0;
    }
  }

  void emit(Edge edge, std::vector<std::uint8_t>& literals, Cubes& cubes) const {
    if (edge == kFalse) return;
    if (is_leaf(edge)) {
      const std::size_t row = cubes.count++;
      cubes.literals.insert(cubes.literals.end(), literals.begin(), literals.end());
      cubes.marks.resize(cubes.count * outputs_);
      for (; edge != kFalse; edge = bdd_.low(edge)) {
        cubes.marks[row * outputs_ + bdd_.top(edge) - inputs_.size()] = 1;
      }
      return;
    }
    const std::array parts{bdd_.low(edge), bdd_.high(edge), known_[edge].difference};
    std::uint8_t& place = literals[inputs_[bdd_.top(edge)] - 1];
    for (const auto [part, literal] : kExpansions[known_[edge].expansion]) {
      place = literal;
      emit(parts[part], literals, cubes);
    }
    place = kAny;
  }

  NetworkView network_;
  std::vector<Node> inputs_;
  KroneckerOptions options_;
  std::size_t outputs_;
  Meter& meter_;
  Bdd bdd_;
  Edge root_ = kFalse;
  Ranking order_;
  Size best_;
  std::optional<Extracted> found_;
  std::vector<Known> known_;  // by edge
};

}  // namespace

std::optional<Extracted> kronecker(NetworkView network, KroneckerOptions options, Meter& meter) {
  std::vector<Node> inputs = inputs_in_order(network);
  if (inputs.size() + network.outputs.size() > kMostDiagramVariables) return {};
  return Expander(network, std::move(inputs), options, meter).run();
}

}  // namespace qpipe
