// Resynthesises all that happens on two or three wires during a stretch of time.
//
// A frame says which sums of the wires' first values they hold. CNOTs among the wires only change
// the frame. Every other gate has a price in each frame: a CNOT from or to another wire takes one
// gate for each wire that it then has to reach, and a T gate or Hadamard needs its value on a wire
// of its own. The cheapest way through the frames is a shortest path.
#include <algorithm>
#include <bit>

#include "ct/wiring.hpp"

namespace qpipe::cnots {
namespace {

using Id = Wiring::Id;
using Mask = std::uint8_t;
using enum Wiring::Side;

constexpr int kMostWires = 3, kMostFrames = 168, kMostMoves = 6;
constexpr int kPairPrice = 1024, kSinglePrice = 48, kNever = 1 << 28;
constexpr int kBeam = 5 * kPairPrice / 2;  // frames that are dearer than the best by more are left
constexpr int kLongestWalk = 48;           // along a wire outside the window

constexpr std::array<int, 8> kWeight = {0, 1, 1, 2, 1, 2, 2, 3};
constexpr bool meet(Mask a, Mask b) { return kWeight[a & b] & 1; }

struct Frames {
  struct Frame {
    std::array<Mask, kMostWires> holds;
    std::array<Mask, 8> summing{}, flipping{};  // the wires that add up to a sum, or make a flip
    std::array<Mask, kMostWires> flip_of{};     // what an X on each wire does to the first values
    std::array<std::uint8_t, kMostMoves> after{};
  };
  std::vector<std::pair<int, int>> moves;  // control and target
  std::vector<Frame> all{{{1, 2, 4}}};

  explicit Frames(int wires) {
    for (int control = 0; control < wires; ++control) {
      for (int target = 0; target < wires; ++target) {
        if (control != target) moves.emplace_back(control, target);
      }
    }
    for (std::size_t index = 0; index < all.size(); ++index) {
      Frame frame = all[index];
      for (Mask mask = 0; mask < 8; ++mask) {
        Mask sum = 0;
        for (int wire = 0; wire < kMostWires; ++wire) {
          if (mask >> wire & 1) sum ^= frame.holds[wire];
          frame.flipping[mask] |= meet(frame.holds[wire], mask) << wire;
        }
        frame.summing[sum] = mask;
        const Mask flipped = frame.flipping[mask];
        if (kWeight[flipped] == 1) frame.flip_of[std::countr_zero(flipped)] = mask;
      }
      for (std::size_t move = 0; move < moves.size(); ++move) {
        auto holds = frame.holds;
        holds[moves[move].second] ^= holds[moves[move].first];
        const auto found = std::ranges::find(all, holds, &Frame::holds);
        frame.after[move] = static_cast<std::uint8_t>(found - all.begin());
        if (found == all.end()) all.push_back({holds});
      }
      all[index] = frame;
    }
  }
};

// A gate, in terms of the first values of the window. A mask is 0 where it does not apply.
struct Need {
  Id gate;
  Step step;
  Mask flips, reads, control;  // the first two are of its target
  std::int32_t outside;        // its wire beyond the window, or -1
  int price;                   // for each copy of it, or 0 if it has to stay one gate
  bool has_moved = false;

  bool is_void() const { return !(flips | reads | control); }
  bool clashes(const Need& other) const {
    return meet(flips, other.reads) || meet(flips, other.control) || meet(reads, other.flips) ||
           meet(control, other.flips);
  }
  int price_in(const Frames::Frame& frame) const {
    const Mask a = frame.flipping[flips], b = frame.summing[reads], c = frame.summing[control];
    if (price) return price * kWeight[a | b | c];
    return (a & (a - 1)) | (b & (b - 1)) | (c & (c - 1)) ? kNever : 0;
  }
};

template <int kWires>
class Reframer {
 public:
  Reframer(const Program& program, const Sweep& sweep, Random& random)
      : wiring_(program), sweep_(sweep), is_sparse_(program.is_sparse), random_(random),
        frames_(kWires), latest_(program.qubits()), is_done_(wiring_.ids()),
        window_(2 * sweep.reach) {}

  void run(std::vector<Step>& steps, Meter& meter) {
    for (Id seed = Wiring::first_id(); seed < is_done_.size() && !meter.exhausted(); ++seed) {
      if (is_done_[seed] || wiring_[seed].control < 0 || !gather(seed)) continue;
      meter.spend(gates_.size() * (50 + 4 * frames_.all.size()));
      const int before = describe();
      if (!is_promising_) continue;
      if (sweep_.wanders && !is_sparse_) move_phases();
      const int loss = cheapest() - before;
      const bool is_hot = random_.below(1 << 20) < sweep_.heat * (1 << 20);
      if (loss < (sweep_.wanders ? kPairPrice / 8 + is_hot * kPairPrice : 0)) rewrite();
    }
    wiring_.write(steps);
  }

 private:
  int index_of(std::int32_t wire) const {
    for (int k = 0; k < kWires; ++k) {
      if (wires_[k] == wire) return k;
    }
    return -1;
  }

  // Replaces one of the seed's wires, or adds to them, with that of a gate nearby.
  bool add_neighbour(Id seed) {
    const int shared = random_.below(2);
    const auto side = sweep_.wanders && random_.one_in(2) ? kBefore : kAfter;
    int skipped = sweep_.wanders ? random_.below(3) : 0;
    Id gate = seed;
    for (int walked = 0; walked < sweep_.reach; ++walked) {
      if (!(gate = wiring_.beside(gate, wires_[shared], side))) break;
      const Step& step = wiring_[gate];
      const auto other = step.target == wires_[shared] ? step.control : step.target;
      if (other < 0 || other == wires_[1 - shared] || skipped-- > 0) continue;
      const int index = kWires == 3 ? 2 : shared;
      wires_[index] = other;
      ends_[kAfter][index] = gate;
      return true;
    }
    return false;
  }

  // Lists the gates of the window, and leaves the nearest ones beyond it in `ends_`.
  bool gather(Id seed) {
    wires_ = {wiring_[seed].target, wiring_[seed].control, -1};
    ends_[kAfter].fill(seed);
    if ((kWires == 3 || sweep_.siblings) && !add_neighbour(seed)) return false;
    for (int k = 0; k < kWires; ++k) {
      Id &early = ends_[kBefore][k], &late = ends_[kAfter][k];
      early = wiring_.beside(late, wires_[k], kBefore);
      for (int walked = 0;; ++walked) {
        if (early && wiring_.time(early) >= wiring_.time(seed)) {
          late = std::exchange(early, wiring_.beside(early, wires_[k], kBefore));
        } else if (late && wiring_.time(late) < wiring_.time(seed)) {
          early = std::exchange(late, wiring_.beside(late, wires_[k], kAfter));
        } else {
          break;
        }
        if (walked == kLongestWalk) return false;
      }
    }
    // Both sides take turns, so that the processor can wait for the memory of both at once.
    auto ends = ends_;
    Id *first = window_.data() + sweep_.reach, *last = first;
    for (int taken = 0; taken < sweep_.reach; ++taken) {
      const bool is_near = kWires == 2 && !sweep_.siblings && 2 * taken < sweep_.reach;
      if (const Id gate = take<kBefore>(ends[kBefore], is_near)) *--first = gate;
      if (const Id gate = take<kAfter>(ends[kAfter], is_near)) *last++ = gate;
    }
    ends_ = ends;
    gates_ = {first, last};
    return true;
  }

  // Steps over the nearest gate on one side. A near gate on both wires needs no window of its own.
  template <Wiring::Side kSide>
  Id take(std::array<Id, kMostWires>& ends, bool is_near) {
    // The time of no gate is 0, which wraps round to the farthest on either side.
    const auto distance = [&](Id gate) {
      return kSide == kAfter ? wiring_.time(gate) - 1 : ~wiring_.time(gate);
    };
    Id nearest = ends[0];
    for (int k = 1; k < kWires; ++k) {
      nearest ^= (nearest ^ ends[k]) * (distance(ends[k]) < distance(nearest));
    }
    if (!nearest) return nearest;
    if (is_near && ends[0] == ends[1] && nearest < is_done_.size()) is_done_[nearest] = 1;
    for (int k = 0; k < kWires; ++k) {
      ends[k] ^= (ends[k] ^ wiring_.beside(nearest, wires_[k], kSide)) * (ends[k] == nearest);
    }
    return nearest;
  }

  // Fills `needs_`, and gives the price of the window as it stands.
  int describe() {
    needs_.clear();
    last_frame_ = 0;
    int total = 0, changes = 0;
    for (const Id gate : gates_) {
      const Step& step = wiring_[gate];
      const int target = index_of(step.target);
      const int control = step.control < 0 ? -1 : index_of(step.control);
      const auto& frame = frames_.all[last_frame_];
      const bool is_inside = target >= 0 && control >= 0;
      if (is_inside && step.is_cnot()) {
        last_frame_ = frame.after[control * (kWires - 1) + target - (target > control)];
        total += kPairPrice;
        ++changes;
        continue;
      }
      Need& need = needs_.emplace_back();  // a copy would wait for each byte that is set here
      need.gate = gate;
      need.step = step;
      need.outside = target < 0 ? step.target : control < 0 ? step.control : -1;
      if (control >= 0) need.control = frame.holds[control];
      if (target >= 0) {
        if (!step.keeps_target()) need.flips = frame.flip_of[target];
        if (step.kind != Kind::X && step.kind != Kind::Rx) need.reads = frame.holds[target];
      }
      if (step.control >= 0) {
        // The check of an oracle knows a product by its factors, so there a CZ stays whole.
        if (step.is_cnot() || (step.is_cz() && !is_inside && !is_sparse_)) need.price = kPairPrice;
      } else if (step.kind == Kind::X || step.kind == Kind::Z ||
                 (step.kind == Kind::T && step.amount == 4)) {
        need.price = kSinglePrice;
      }
      total += need.price;
      if (need.outside >= 0 && step.is_cnot()) changes += merge_last();
    }
    is_promising_ = changes > !sweep_.wanders;
    return total;
  }

  // Makes one need of two CNOTs with the same outer wire, if either can get to the other.
  bool merge_last() {
    Need& second = needs_.back();
    const std::size_t index = std::exchange(latest_[second.outside], needs_.size() - 1);
    if (index + 1 >= needs_.size()) return false;
    Need& first = needs_[index];
    const auto wire = second.outside;
    if (first.outside != wire || !first.step.is_cnot()) return false;
    const auto passes = [&](const Need& need) {
      return std::none_of(&first + 1, &second, [&](const Need& n) { return need.clashes(n); });
    };
    const bool goes_on = passes(first);
    if (!goes_on && !passes(second)) return false;
    const bool is_target = second.step.target == wire;
    Id gate = first.gate;
    for (int walked = 0; gate != second.gate; ++walked) {
      const Step& step = wiring_[gate];
      const bool commutes = is_target ? step.target == wire && step.kind == Kind::X
                                      : step.target != wire || step.keeps_target();
      if (!commutes || walked == kLongestWalk) return false;
      gate = wiring_.beside(gate, wire, kAfter);
    }
    Need &from = goes_on ? first : second, &to = goes_on ? second : first;
    to.flips ^= std::exchange(from.flips, 0);
    to.control ^= std::exchange(from.control, 0);
    if (!goes_on) latest_[wire] = index;
    return true;
  }

  // The order of the phases is the order in which a parity network visits its sums.
  void move_phases() {
    const int count = static_cast<int>(needs_.size());
    for (int tries = count ? random_.below(count / 2 + 2) : 0; tries > 0; --tries) {
      int at = random_.below(count);
      if (!needs_[at].step.is_phase()) continue;
      const int way = random_.one_in(2) ? 1 : -1;
      for (int left = 1 + random_.below(6); left > 0; --left, at += way) {
        if (at + way < 0 || at + way == count || needs_[at].clashes(needs_[at + way])) break;
        needs_[at].has_moved = true;
        std::swap(needs_[at], needs_[at + way]);
      }
    }
  }

  // Finds the path, and gives its price. A little noise on the moves decides among equal paths.
  int cheapest() {
    const std::size_t frames = frames_.all.size(), moves = frames_.moves.size();
    std::array<int, kMostFrames> prices;
    std::array<bool, kMostFrames> is_queued{};
    std::array<std::uint8_t, 256> queue{};  // a ring
    std::uint8_t head = 0, tail = 1;
    std::fill_n(prices.begin(), frames, kNever);
    int best = prices[0] = 0;
    came_by_.assign((needs_.size() + 1) * frames, kMostMoves);
    for (std::size_t index = 0;; ++index) {
      const bool is_last = index == needs_.size();
      if (!is_last && needs_[index].is_void()) continue;
      const std::uint64_t noise = sweep_.wanders ? random_.word() : 0;
      const int limit = best + (is_last ? 2 : 1) * kBeam;
      while (head != tail) {
        const auto from = queue[head++];
        is_queued[from] = false;
        if (prices[from] + kPairPrice > limit) continue;
        for (std::size_t move = 0; move < moves; ++move) {
          const int price = prices[from] + kPairPrice + static_cast<int>(noise >> 4 * move & 15);
          const auto to = frames_.all[from].after[move];
          if (price >= prices[to]) continue;
          prices[to] = price;
          came_by_[index * frames + to] = static_cast<std::uint8_t>(move);
          if (!std::exchange(is_queued[to], true)) queue[tail++] = to;
        }
      }
      if (is_last) break;
      best = kNever;
      for (std::size_t frame = 0; frame < frames; ++frame) {
        if (prices[frame] >= kNever) continue;
        prices[frame] += needs_[index].price_in(frames_.all[frame]);
        if (prices[frame] >= kNever) continue;
        best = std::min(best, prices[frame]);
        is_queued[queue[tail++] = static_cast<std::uint8_t>(frame)] = true;
      }
      if (best == kNever) return kNever;
    }
    if (prices[last_frame_] >= kNever) return kNever;

    path_.clear();
    int total = 0;
    for (std::size_t index = needs_.size(), frame = last_frame_;; --index) {
      if (index < needs_.size()) total += needs_[index].price_in(frames_.all[frame]);
      for (std::uint8_t move; (move = came_by_[index * frames + frame]) != kMostMoves;) {
        path_.emplace_back(index, move);
        frame = frames_.all[frame].after[move];
        total += kPairPrice;
      }
      if (index == 0) return total;
    }
  }

  void put(const Step& step, Id before) {
    const Id gate = wiring_.insert(step, before);
    for (const auto wire : {step.target, step.control}) {
      if (wire < 0) continue;
      if (const int k = index_of(wire); k >= 0) {
        wiring_.join(wire, std::exchange(ends_[kBefore][k], gate), gate);
      } else {
        wiring_.join(wire, wiring_.beside(before, wire, kBefore), gate);
        wiring_.join(wire, gate, before);
      }
    }
  }

  void put(const Need& need, const Frames::Frame& frame, Id before) {
    const Mask targets = frame.flipping[need.flips] | frame.summing[need.reads];
    Step step = need.step;
    for (Mask left = targets ? targets : 1; left; left &= left - 1) {
      if (targets) step.target = wires_[std::countr_zero(left)];
      if (!need.control) put(step, before);
      for (Mask controls = frame.summing[need.control]; controls; controls &= controls - 1) {
        step.control = wires_[std::countr_zero(controls)];
        put(step, before);
      }
    }
  }

  void rewrite() {
    const Id end = wiring_.next(gates_.back());
    for (std::size_t index = 0, frame = 0, fixed = 0; index <= needs_.size(); ++index) {
      while (fixed < index || (fixed < needs_.size() && needs_[fixed].has_moved)) ++fixed;
      const Id before = fixed < needs_.size() ? needs_[fixed].gate : end;
      for (; !path_.empty() && path_.back().first == index; path_.pop_back()) {
        const auto [control, target] = frames_.moves[path_.back().second];
        put({Kind::X, wires_[target], wires_[control]}, before);
        frame = frames_.all[frame].after[path_.back().second];
      }
      if (index == needs_.size()) break;
      const Need& need = needs_[index];
      if (!need.is_void()) put(need, frames_.all[frame], before);
      if (const auto wire = need.outside; wire >= 0) {
        wiring_.join(wire, wiring_.beside(need.gate, wire, kBefore),
                     wiring_.beside(need.gate, wire, kAfter));
      }
    }
    for (int k = 0; k < kWires; ++k) {
      wiring_.join(wires_[k], ends_[kBefore][k], ends_[kAfter][k]);
    }
    // In reverse, so that the next gates take these numbers in order, and stay close in memory.
    std::for_each(gates_.rbegin(), gates_.rend(), [&](Id gate) { wiring_.erase(gate); });
  }

  Wiring wiring_;
  const Sweep sweep_;
  const bool is_sparse_;
  Random& random_;
  const Frames frames_;
  std::vector<std::size_t> latest_;  // for each wire, the need that may have been its last
  std::vector<char> is_done_;

  std::array<std::int32_t, kMostWires> wires_{};
  std::array<std::array<Id, kMostWires>, 2> ends_{};
  std::vector<Id> window_;
  std::span<const Id> gates_;  // the part of it that is in use
  std::vector<Need> needs_;
  std::size_t last_frame_ = 0;
  bool is_promising_ = false;
  std::vector<std::uint8_t> came_by_;
  std::vector<std::pair<std::size_t, std::uint8_t>> path_;  // moves before each need, last first
};

}  // namespace

void reframe(Program& program, const Sweep& sweep, Random& random, Meter& meter) {
  if (sweep.wires == 2) return Reframer<2>(program, sweep, random).run(program.steps, meter);
  Reframer<3>(program, sweep, random).run(program.steps, meter);
}

}  // namespace qpipe::cnots
