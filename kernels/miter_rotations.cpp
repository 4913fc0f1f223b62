// Any circuit is rotations about Pauli operators, and then one Clifford. If rotations about one
// axis are merged wherever those in between commute with it, and quarter turns are left to the
// Clifford, that form is unique up to the order of commuting neighbours.
#include <algorithm>
#include <bit>
#include <map>

#include "index.hpp"
#include "miter.hpp"

namespace qpipe::miter {
namespace {

constexpr std::size_t kMostBlocks = 28'000'000;  // in memory at once

struct Block {  // of 64 wires
  std::uint64_t x, z;
  std::uint32_t place;
  bool operator==(const Block&) const = default;
};
using Axis = std::vector<Block>;  // in order, and none empty
using Mask = std::vector<std::uint64_t>;

struct Pauli {  // i^turns X^x Z^z
  Axis axis;
  int turns = 0;
};

void multiply(Pauli& left, const Pauli& right) {
  thread_local Axis product;
  product.clear();
  auto a = left.axis.cbegin();
  std::uint64_t crossings = 0;
  for (Block b : right.axis) {
    for (; a != left.axis.end() && a->place < b.place; ++a) product.push_back(*a);
    if (a != left.axis.end() && a->place == b.place) {
      crossings ^= a->z & b.x;
      b.x ^= a->x, b.z ^= a->z, ++a;
    }
    if (b.x | b.z) product.push_back(b);
  }
  product.insert(product.end(), a, left.axis.cend());
  left.axis = product;
  left.turns = (left.turns + right.turns + 2 * std::popcount(crossings)) & 3;
}

bool commute(const Axis& first, const Axis& second) {
  std::uint64_t crossings = 0;
  auto a = first.begin();
  for (const Block& b : second) {
    while (a != first.end() && a->place < b.place) ++a;
    if (a == first.end()) break;
    if (a->place == b.place) crossings ^= (a->z & b.x) ^ (a->x & b.z);
  }
  return std::popcount(crossings) % 2 == 0;
}

// Z does nothing to a wire in |0>.
Pauli without_zeros(Pauli pauli, const Mask& zeros) {
  for (Block& block : pauli.axis) block.z &= ~zeros[block.place] | block.x;
  std::erase_if(pauli.axis, [](const Block& block) { return !(block.x | block.z); });
  return pauli;
}

// The rotations in turn, each by an angle between none and a quarter turn.
class Rotations {
 public:
  struct Rotation {
    Axis axis;  // empty once it is taken out
    double angle;
    std::uint32_t earlier;  // the number of the last one with the same hash
  };

  Rotations(std::size_t places, Meter& meter) : with_x_(places), with_z_(places), meter_(meter) {}

  std::vector<Rotation> all{1};  // 0 stands for none
  std::size_t blocks = 0;

  void push(const Axis& axis, double angle) {
    const auto number = static_cast<std::uint32_t>(all.size());
    const std::uint64_t key = hash(axis);
    all.push_back({axis, angle, 0});
    all.back().earlier = latest_.get(key) & ~kUsed;
    latest_.set(key, number | kUsed);
    blocks += axis.size() + 2;
    for (const Block& block : axis) {
      if (block.x) with_x_[block.place].push_back(number);
      if (block.z) with_z_[block.place].push_back(number);
    }
  }

  // The last one about this axis, if it can move to the end.
  std::uint32_t find(const Axis& axis) {
    const std::uint32_t number = latest_.get(hash(axis)) & ~kUsed;
    return number && all[number].axis == axis && passes(axis, number) ? number : 0;
  }

  // Only for one that `find` gave.
  double take(std::uint32_t number) {
    latest_.set(hash(all[number].axis), all[number].earlier | kUsed);
    blocks -= all[number].axis.size();
    all[number].axis = Axis();
    return all[number].angle;
  }

  // Whether the axis commutes with all rotations after that number.
  bool passes(const Axis& axis, std::uint32_t number) {
    const auto commutes = [&](std::uint32_t other) {
      meter_.spend(4 + 2 * all[other].axis.size());
      return commute(axis, all[other].axis);
    };
    std::size_t count = 0;
    tails_.clear();
    const auto add_tail = [&](std::vector<std::uint32_t>& list) {
      while (!list.empty() && all[list.back()].axis.empty()) list.pop_back();
      count += tails_.emplace_back(std::ranges::upper_bound(list, number), list.end()).size();
    };
    for (const Block& block : axis) {
      if (block.z) add_tail(with_x_[block.place]);
      if (block.x) add_tail(with_z_[block.place]);
    }
    meter_.spend(40 * axis.size());
    if (count < all.size() - number) {
      return std::ranges::all_of(tails_, [&](auto t) { return std::ranges::all_of(t, commutes); });
    }
    // From both ends, since what is in the way is mostly near one.
    for (auto low = number + 1, high = static_cast<std::uint32_t>(all.size()); low < high; ++low) {
      if (!commutes(low) || !commutes(--high)) return false;
    }
    return true;
  }

 private:
  static constexpr std::uint32_t kUsed = 1u << 31;  // since the index cannot hold 0

  static std::uint64_t hash(const Axis& axis) {
    std::uint64_t key = 0;
    for (const Block& block : axis) key = scramble(scramble(key + block.place + block.x) ^ block.z);
    return key;
  }

  Index latest_;
  std::vector<std::vector<std::uint32_t>> with_x_, with_z_;  // by place
  std::vector<std::span<const std::uint32_t>> tails_;
  Meter& meter_;
};

class NormalForm {
 public:
  NormalForm(std::span<const Role> roles, Rounding& rounding, Meter& meter)
      : zeros(roles.size() / 64 + 1), rotations(zeros.size(), meter), rounding_(rounding),
        meter_(meter) {
    for (std::uint32_t wire = 0; wire < roles.size(); ++wire) {
      const std::uint64_t bit = std::uint64_t{1} << wire % 64;
      xs.push_back({{{bit, 0, wire / 64}}});
      zs.push_back({{{0, bit, wire / 64}}, 2 * (roles[wire] == Role::One)});
      if (roles[wire] != Role::Free) zeros[wire / 64] |= bit;
    }
  }

  std::vector<Pauli> xs, zs;  // X and Z on each wire, as they are before the Clifford
  Mask zeros;                 // the wires that no rotation has moved from |0>
  Rotations rotations;
  std::size_t room = kMostBlocks;

  void hadamard(std::uint32_t wire) { std::swap(xs[wire], zs[wire]); }
  void flip(std::uint32_t wire) { zs[wire].turns ^= 2; }
  void cnot(std::uint32_t control, std::uint32_t target) {
    times(xs[control], xs[target]);
    times(zs[target], zs[control]);
  }

  bool phase(std::span<const std::uint32_t> wires, double angle) {
    if (wires.size() == 1) {
      turn(wires[0], angle);
    } else if (wires.size() == 2 && angle == kPi) {
      times(xs[wires[0]], zs[wires[1]]);
      times(xs[wires[1]], zs[wires[0]]);
    } else {
      return false;
    }
    return true;
  }

 private:
  void times(Pauli& left, const Pauli& right) {
    meter_.spend(20 + 3 * (left.axis.size() + right.axis.size()));
    frame_blocks_ -= left.axis.capacity();
    multiply(left, right);
    frame_blocks_ += left.axis.capacity();
    keep_within_room();
  }

  void keep_within_room() {
    if (rotations.blocks + frame_blocks_ > room) meter_.spend(std::uint64_t{1} << 50);
  }

  void quarter_turns(std::uint32_t wire, int count) {
    if (count & 1) times(xs[wire], zs[wire]);  // S* X S is -i X Z
    xs[wire].turns = (xs[wire].turns + 3 * (count & 1) + (count & 2)) & 3;
  }

  void turn(std::uint32_t wire, double angle) {
    if (const auto count = rounding_.multiple(angle, kPi / 2)) return quarter_turns(wire, *count);
    const Pauli pauli = without_zeros(zs[wire], zeros);
    if (pauli.axis.empty()) return;
    int ys = 0;
    for (const Block& block : pauli.axis) ys += std::popcount(block.x & block.z);
    const int sign = (pauli.turns - ys) & 2 ? -1 : 1;
    meter_.spend(200 + 20 * pauli.axis.size());
    angle *= sign;
    if (const auto number = rotations.find(pauli.axis)) angle += rotations.take(number);
    if (const auto count = rounding_.multiple(angle, kPi / 2)) {
      return quarter_turns(wire, sign * *count);
    }
    const double count = std::floor(angle / (kPi / 2));
    rotations.push(pauli.axis, angle - count * kPi / 2);
    for (const Block& block : pauli.axis) zeros[block.place] &= ~block.x;
    quarter_turns(wire, sign * static_cast<int>(count));
    keep_within_room();
  }

  std::size_t frame_blocks_ = 0;
  Rounding& rounding_;
  Meter& meter_;
};

// The operators whose values can be seen at the end.
std::vector<const Pauli*> visible(const NormalForm& form, std::span<const Role> roles) {
  std::vector<const Pauli*> found;
  for (std::size_t wire = 0; wire < roles.size(); ++wire) {
    if (roles[wire] != Role::Hidden) found.push_back(&form.zs[wire]);
    if (roles[wire] < Role::Result) found.push_back(&form.xs[wire]);
  }
  return found;
}

std::optional<std::size_t> first_zero_flipped(const Pauli& pauli, const Mask& zeros) {
  for (const Block& block : pauli.axis) {
    const std::uint64_t flipped = block.x & zeros[block.place];
    if (flipped) return 64 * std::size_t{block.place} + std::countr_zero(flipped);
  }
  return {};
}

using Operators = std::span<const Pauli* const>;

// Tests a basis of the products of our operators that keep the zeros, each with that of theirs.
// Any other product has a mean of 0.
template <typename Test>
bool all_products(Operators ours, Operators theirs, const Mask& zeros, Meter& meter, Test test) {
  std::map<std::size_t, std::pair<Pauli, Pauli>> pivots;
  for (std::size_t k = 0; k < ours.size(); ++k) {
    Pauli a = *ours[k], b = *theirs[k];
    auto wire = first_zero_flipped(a, zeros);
    for (; wire && pivots.contains(*wire); wire = first_zero_flipped(a, zeros)) {
      multiply(a, pivots[*wire].first);
      multiply(b, pivots[*wire].second);
      meter.spend(100 + 10 * a.axis.size());
      if (meter.exhausted()) return false;
    }
    if (wire) pivots[*wire] = {std::move(a), std::move(b)};
    else if (!test(a, b)) return false;
  }
  return true;
}

// A rotation changes nothing if it commutes with all that follows it, and all that is seen.
void drop_unseen(NormalForm& form, Operators operators, Meter& meter) {
  std::vector<Axis> seen;
  const auto keep = [&](const Pauli& pauli, const Pauli&) {
    seen.push_back(pauli.axis);
    return true;
  };
  if (!all_products(operators, operators, form.zeros, meter, keep)) return;
  for (auto number = static_cast<std::uint32_t>(form.rotations.all.size()); --number > 0;) {
    const Axis& axis = form.rotations.all[number].axis;
    const auto commutes = [&](const Axis& other) {
      meter.spend(10 + 2 * axis.size());
      return commute(axis, other);
    };
    if (axis.empty() || meter.exhausted() || form.rotations.find(axis) != number) continue;
    if (std::ranges::all_of(seen, commutes)) form.rotations.take(number);
  }
}

}  // namespace

bool same_rotations(Side first, Side second, std::span<const Role> roles, Meter& meter) {
  Rounding rounding;
  NormalForm a(roles, rounding, meter), b(roles, rounding, meter);
  if (!Speller(a, meter).run(first)) return false;
  b.room -= a.rotations.blocks;
  if (!Speller(b, meter).run(second)) return false;
  const auto ours = visible(a, roles), theirs = visible(b, roles);

  const auto left = [](const Rotations& rotations) {
    return std::ranges::count_if(rotations.all, [](const auto& r) { return !r.axis.empty(); });
  };
  if (left(a.rotations) != left(b.rotations) && ours.size() < 2 * roles.size()) {
    drop_unseen(a, ours, meter);
    drop_unseen(b, theirs, meter);
  }
  if (left(a.rotations) != left(b.rotations)) return false;

  Mask zeros = NormalForm(roles, rounding, meter).zeros;
  for (auto other = b.rotations.all.rbegin(); other != b.rotations.all.rend(); ++other) {
    if (other->axis.empty()) continue;
    const std::uint32_t number = a.rotations.find(other->axis);
    if (!number || meter.exhausted()) return false;
    if (!rounding.is_zero(a.rotations.take(number) - other->angle)) return false;
    for (const Block& block : other->axis) zeros[block.place] &= ~block.x;
  }
  const auto agree = [&](const Pauli& x, const Pauli& y) {
    return x.turns == y.turns && without_zeros(x, zeros).axis == without_zeros(y, zeros).axis;
  };
  return all_products(ours, theirs, zeros, meter, agree) &&
         all_products(theirs, ours, zeros, meter, agree);
}

}  // namespace qpipe::miter
