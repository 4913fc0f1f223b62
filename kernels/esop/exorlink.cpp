#include "esop/exorlink.hpp"

#include <array>
#include <numeric>

#include "core/index.hpp"
#include "esop/packed_cubes.hpp"

namespace qpipe {
namespace {

constexpr int kMostReach = 4;
constexpr std::array kReaches{2, 2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3, 3, kMostReach};
constexpr std::size_t kMostWhole = 1024, kWindow = 256;  // cubes
constexpr std::size_t kMovesPerCube = 8;                 // in one round

// std::popcount is a call on processors that may lack the instruction.
std::int64_t count_ones(Word bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

using Merit = std::pair<std::size_t, std::int64_t>;  // the cubes if they come first, and the price

// A set of cubes that is small enough to search from end to end for every move.
template <bool kNarrow>
class Window {
 public:
  Window(Packing<kNarrow> packing, Cares* cares, AnnealOptions options, Random& random,
         Meter& meter)
      : packing_(packing),
        cares_(cares),
        options_(options),
        random_(random),
        meter_(meter),
        made_((kMostReach + 1) * packing.stride()) {}

  std::size_t size() const { return prices_.size(); }
  std::int64_t price() const { return price_; }
  const Words& cubes() const { return cubes_; }

  void clear() { cubes_.clear(), prices_.clear(), price_ = 0; }

  void add(const Word* cube) {
    nearby_.set(size(), packing_.digest(cube));
    cubes_.insert(cubes_.end(), cube, cube + packing_.stride());
    price_ += prices_.emplace_back(price_of(cube));
  }

  std::int64_t price_of(const Word* cube) const {
    const Prices& prices = options_.prices;
    std::int64_t price = prices.cube;
    for (std::size_t k = 0; k < packing_.ones(); ++k) {
      const Word literals = cube[k] ^ cube[packing_.ones() + k];
      price += prices.literal * count_ones(literals);
      price += prices.negative * count_ones(literals & cube[k]);
    }
    for (std::size_t k = packing_.marks(); k < packing_.stride(); ++k) {
      price += prices.mark * count_ones(cube[k]);
    }
    return price;
  }

  // Whether it changed anything.
  bool move(double temperature) {
    meter_.spend(20 + 5 * packing_.stride());
    if (size() == 0) return false;
    const std::uint32_t first = random_.below(size());
    taken_.assign(1, first);
    const int count = cares_ && random_.one_in(3) ? add_free_cube(first) : link(first);
    if (count < 0) return false;
    std::int64_t rise = 0;
    int kept = 0;
    for (int k = 0; k < count; ++k) {
      if (!merge(made(k))) continue;
      rise += price_of(made(k));
      packing_.copy(made(kept++), made(k));
    }
    for (std::uint32_t place : taken_) rise -= prices_[place];
    if (rise > 0 && static_cast<double>(rise) > temperature * halvings()) return false;
    std::ranges::sort(taken_, std::greater{});
    for (std::uint32_t place : taken_) remove(place);
    for (int k = 0; k < kept; ++k) add(made(k));
    meter_.spend(30 + 10 * packing_.stride());
    return true;
  }

 private:
  Word* at(std::size_t place) { return &cubes_[place * packing_.stride()]; }
  Word* made(std::size_t k) { return &made_[k * packing_.stride()]; }

  // About -log2 of a uniform number, and unlike std::log the same on every machine.
  double halvings() {
    const Word bits = random_.word() | 1;
    const int zeros = std::countl_zero(bits);
    return zeros + 2 - static_cast<double>(bits << zeros >> 11) * 0x1p-52;
  }

  void remove(std::size_t place) {
    price_ -= prices_[place];
    packing_.copy(at(place), at(size() - 1));
    nearby_.set(place, packing_.digest(at(place)));
    prices_[place] = prices_.back();
    prices_.pop_back();
    cubes_.resize(size() * packing_.stride());
  }

  std::span<const std::uint32_t> near(const Word* cube, int reach) {
    const auto found = nearby_.find(packing_.digest(cube), reach, size());
    meter_.spend(10 + 4 * packing_.stride() + size() / 12 + 3 * found.size());
    return found;
  }

  // Two cubes that differ in d positions are the sum of d cubes: the steps of a walk from one to
  // the other. Gives d, or -1 if no cube is near.
  int link(std::uint32_t first) {
    const auto found = near(at(first), kReaches[random_.below(kReaches.size())]);
    if (found.size() < 2) return -1;
    std::uint32_t second = found[random_.below(found.size() - 1)];
    if (second == first) second = found.back();
    std::array<std::size_t, kMostReach> positions;
    const int distance = packing_.distance(at(first), at(second), kMostReach, positions.data());
    if (distance > kMostReach) return -1;
    taken_.push_back(second);
    random_.shuffle(std::span(positions.data(), distance));
    packing_.copy(made(0), at(first));
    for (int k = 0; k < distance; ++k) {
      packing_.add_at(made(k), at(second), positions[k]);
      packing_.copy(made(k + 1), made(k));
      packing_.add_at(made(k + 1), at(first), positions[k]);
    }
    return distance;
  }

  bool is_free(const Word* cube) {
    for (std::size_t k = packing_.marks(); k < packing_.stride(); ++k) {
      for (Word marks = cube[k]; marks; marks &= marks - 1) {
        const std::size_t output = 64 * (k - packing_.marks()) + std::countr_zero(marks);
        if (!cares_->is_free(output, cube, cube + packing_.ones(), meter_)) return false;
      }
    }
    return true;
  }

  // Changes one literal or one output of a cube, if that only changes don't-cares.
  int add_free_cube(std::uint32_t first) {
    Word *changed = made(0), *added = made(1);
    packing_.copy(changed, at(first));
    packing_.copy(added, changed);
    const std::size_t choice = random_.below(packing_.inputs + packing_.outputs);
    if (choice < packing_.inputs) {
      const std::uint32_t bits = 1 + random_.below(3);
      packing_.flip(added, choice, bits & 1);
      packing_.flip(added + packing_.ones(), choice, bits & 2);
      if (!packing_.has(added, choice) && !packing_.has(added + packing_.ones(), choice)) return -1;
    } else {
      std::fill(added + packing_.marks(), added + packing_.stride(), 0);
      packing_.flip(added + packing_.marks(), choice - packing_.inputs);
    }
    if (!is_free(added)) return -1;
    packing_.add_at(changed, added, std::min(choice, packing_.inputs));
    return 1;
  }

  // Takes in every cube at distance 0 or 1. False if nothing is left.
  bool merge(Word* cube) {
    for (bool has_grown = true; has_grown;) {
      if (cares_ && is_free(cube)) return false;
      has_grown = false;
      for (std::uint32_t place : near(cube, 1)) {
        if (std::ranges::find(taken_, place) != taken_.end()) continue;
        std::size_t position = 0;
        const int distance = packing_.distance(cube, at(place), 1, &position);
        if (distance > 1) continue;
        taken_.push_back(place);
        if (distance == 0) return false;
        packing_.add_at(cube, at(place), position);
        has_grown = true;
        break;
      }
    }
    return true;
  }

  Packing<kNarrow> packing_;
  Cares* cares_;
  AnnealOptions options_;
  Random& random_;
  Meter& meter_;
  Words cubes_, made_;
  std::vector<std::int64_t> prices_;
  std::int64_t price_ = 0;
  Nearby nearby_;
  std::vector<std::uint32_t> taken_;  // the cubes that the move replaces
};

// A large ESOP is cut into windows of similar cubes, in another way in each round.
template <bool kNarrow>
class Annealer {
 public:
  Annealer(CubesView cubes, Cares* cares, AnnealOptions options, Meter& meter)
      : packing_(cubes.inputs, cubes.outputs),
        options_(options),
        meter_(meter),
        random_(options.seed),
        window_(packing_, cares, options, random_, meter),
        cubes_(packing_.pack(cubes)),
        best_(cubes_) {
    for (std::size_t row = 0; row < size(); ++row) price_ += window_.price_of(at(row));
    best_score_ = score(size(), price_);
  }

  Cubes run() {
    while (size() > 0 && !meter_.exhausted()) round();
    return packing_.unpack(best_);
  }

 private:
  std::size_t size() const { return cubes_.size() / packing_.stride(); }
  const Word* at(std::size_t row) const { return &cubes_[row * packing_.stride()]; }

  Merit score(std::size_t cubes, std::int64_t price) const {
    return {options_.cubes_first ? cubes : 0, price};
  }

  void offer(const Words& cubes, std::int64_t price) {
    const Merit offered = score(cubes.size() / packing_.stride(), price);
    if (offered < best_score_) best_score_ = offered, best_ = cubes;
  }

  void round() {
    std::vector<std::uint32_t> rows(size());
    std::iota(rows.begin(), rows.end(), 0u);
    next_.clear();
    price_ = 0;
    visit(rows);
    cubes_.swap(next_);
    offer(cubes_, price_);
  }

  void visit(std::span<std::uint32_t> rows) {
    const bool is_whole = rows.size() == size();
    if (rows.size() > (is_whole ? kMostWhole : kWindow)) {
      const std::size_t cut = split(rows);
      visit(rows.first(cut));
      return visit(rows.subspan(cut));
    }
    window_.clear();
    for (std::uint32_t row : rows) window_.add(at(row));
    const double done = std::min(static_cast<double>(meter_.spent()) / options_.steps, 1.0);
    const double temperature = options_.hot + done * (options_.cold - options_.hot);
    for (auto moves = kMovesPerCube * rows.size(); moves > 0 && !meter_.exhausted(); --moves) {
      if (window_.move(temperature) && is_whole) offer(window_.cubes(), window_.price());
    }
    next_.insert(next_.end(), window_.cubes().begin(), window_.cubes().end());
    price_ += window_.price();
  }

  // Puts first the cubes that agree with some cube in some position, and gives a place to cut.
  std::size_t split(std::span<std::uint32_t> rows) {
    const std::size_t least = rows.size() / 5;
    for (int tries = 0; tries < 20; ++tries) {
      const Word* model = at(rows[random_.below(rows.size())]);
      const std::size_t position = random_.below(packing_.inputs + 1);
      std::size_t cut = 0;
      for (std::uint32_t& row : rows) {
        if (!packing_.differ_at(at(row), model, position)) std::swap(row, rows[cut++]);
      }
      meter_.spend(4 * rows.size());
      if (least <= cut && cut + least <= rows.size()) return cut;
    }
    return rows.size() / 2;
  }

  Packing<kNarrow> packing_;
  AnnealOptions options_;
  Meter& meter_;
  Random random_;
  Window<kNarrow> window_;
  Words cubes_, next_, best_;
  std::int64_t price_ = 0;
  Merit best_score_;
};

}  // namespace

Cubes anneal(CubesView cubes, Cares* cares, AnnealOptions options, Meter& meter) {
  const bool is_narrow = cubes.inputs <= 64 && cubes.outputs <= 64;
  return is_narrow ? Annealer<true>(cubes, cares, options, meter).run()
                   : Annealer<false>(cubes, cares, options, meter).run();
}

}  // namespace qpipe
