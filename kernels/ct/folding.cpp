// No tableau is kept, so the number of qubits does not matter. Two fingerprints find the partner
// of a rotation instead. That of its qubit's value, as a sum of path variables, settles the
// matter. That of its Pauli product only names a candidate, and the product is then carried back
// to it, gate by gate.
#include "ct/folding.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <random>
#include <utility>

namespace qpipe {
namespace {

using Place = std::int32_t;
using Value = unsigned __int128;  // bit 0 is the constant term

constexpr Place kNone = -1;
constexpr double kEighth = std::numbers::pi / 4, kNegligible = 1e-12;
constexpr std::int64_t kFirstCredit = 1 << 22, kCreditPerGate = 48;  // of gates to walk back over
constexpr int kLongestChain = 32;

using Pauli = std::uint8_t;
constexpr Pauli kX = 1, kZ = 2, kY = 3;

bool anticommute(Pauli a, Pauli b) { return a && b && a != b; }

enum class Type : std::uint8_t { Gone, Turn, Quarters, H, Pair, Conditioned, Measure, Reset };

struct Action {
  Type type;
  Pauli axis;  // on the target
  Place target, control = kNone, bit = kNone;
  std::array<Place, 2> before{kNone, kNone};  // on the target and on the control
  double angle = 0;
};

std::optional<int> eighths_of(double angle) {
  const double whole = std::nearbyint(angle / kEighth);
  if (std::abs(whole) > 1024 || std::abs(angle - whole * kEighth) > kNegligible) return {};
  return static_cast<int>(whole) & 7;
}

// A rotation that may yet be merged, in one chain of a hash table per fingerprint.
struct Open {
  Value value;
  std::uint64_t product;
  Place step;
  std::array<Place, 2> next;
};

struct Wire {
  Value value;
  std::uint64_t x, z;  // what these Paulis were at the start
  Place last = kNone;
  std::vector<Value> before_h;
  Pauli carried = 0;
};

class Folder {
 public:
  Folder(CircuitView circuit, std::span<const std::uint32_t> zeros, Meter& meter)
      : wires_(circuit.qubits), meter_(meter) {
    for (Wire& wire : wires_) wire.value = variable(), wire.x = random_(), wire.z = random_();
    for (auto qubit : zeros) wires_[qubit].value = 0;
    const std::size_t turns = std::ranges::count_if(circuit.operations, [](const Operation& op) {
      return op.kind == Kind::T || op.kind == Kind::Tdg || op.kind >= Kind::Rx;
    });
    for (auto& heads : heads_) heads.assign(std::bit_ceil(turns + 1), kNone);
    steps_.reserve(circuit.operations.size());
    open_.reserve(turns);
  }

  void add(Action step) {
    credit_ += kCreditPerGate;
    meter_.spend(100);
    Wire& wire = wires_[step.target];
    switch (step.type) {
      case Type::Turn:
        return turn(step);
      case Type::H:
        std::swap(wire.x, wire.z);
        if (const Place top = last(step.target); top != kNone && steps_[top].type == Type::H) {
          steps_[top].type = Type::Gone;
          wire.value = wire.before_h.back();
          return wire.before_h.pop_back();
        }
        wire.before_h.push_back(std::exchange(wire.value, variable()));
        break;
      case Type::Pair:
        return pair(step);
      case Type::Conditioned:
        if (step.axis == kX) wire.value = variable();
        break;
      case Type::Reset:
        wire.value = 0, wire.x = random_(), wire.z = random_();
        break;
      default:
        break;
    }
    push(step);
  }

  std::vector<Action> finish() && { return std::move(steps_); }

 private:
  Value variable() {
    const Value high = random_();
    return (high << 64 | random_()) << 1;
  }

  Place last(Place qubit) {
    Place& top = wires_[qubit].last;
    while (top != kNone && steps_[top].type == Type::Gone) {
      top = steps_[top].before[steps_[top].target != qubit];
    }
    return top;
  }

  void push(Action step) {
    step.before = {last(step.target), step.control == kNone ? kNone : last(step.control)};
    wires_[step.target].last = static_cast<Place>(steps_.size());
    if (step.control != kNone) wires_[step.control].last = wires_[step.target].last;
    steps_.push_back(step);
  }

  void pair(const Action& step) {
    Wire &target = wires_[step.target], &control = wires_[step.control];
    if (step.axis == kX) {
      control.x ^= target.x, target.z ^= control.z, target.value ^= control.value;
    } else {
      control.x ^= target.z, target.x ^= control.z;
    }
    if (const Place top = last(step.target); top != kNone && top == last(step.control)) {
      Action& other = steps_[top];
      if (other.type == Type::Pair && other.axis == step.axis &&
          (step.axis == kZ || other.target == step.target)) {
        other.type = Type::Gone;
        return;
      }
    }
    push(step);
  }

  void quarters(Action step, int count) {
    Wire& wire = wires_[step.target];
    if (count % 2 && step.axis == kY) std::swap(wire.x, wire.z);
    if (count % 2 && step.axis == kX) wire.z ^= wire.x;
    if (count % 2 && step.axis == kZ) wire.x ^= wire.z;
    if (count && step.axis != kZ) wire.value = count == 2 ? wire.value ^ 1 : variable();
    const Place top = last(step.target);
    if (top != kNone && steps_[top].type == Type::Quarters && steps_[top].axis == step.axis) {
      count = (count + *eighths_of(steps_[top].angle) / 2) % 4;
      steps_[top].type = Type::Gone;
    }
    step.type = Type::Quarters, step.angle = 2 * count * kEighth;
    if (count) push(step);
  }

  // The earlier rotation moves up to the later, so that a Clifford sum is just the next gate.
  void turn(Action step) {
    Wire& wire = wires_[step.target];
    const std::uint64_t product = (step.axis & kX ? wire.x : 0) ^ (step.axis & kZ ? wire.z : 0);
    const Value value = step.axis == kZ ? wire.value : variable();
    const auto absorb = [&](Place earlier, bool is_negated) {
      const double sum = step.angle + (is_negated ? -1 : 1) * steps_[earlier].angle;
      const auto eighths = eighths_of(sum);
      step.angle = eighths ? *eighths * kEighth : sum;
      steps_[earlier].type = Type::Gone;
    };
    const auto is_clifford = [&] { return eighths_of(step.angle).value_or(1) % 2 == 0; };
    if (!is_clifford()) {
      if (value >> 1 == 0) return;  // a global phase
      if (const Open* twin = find(0, value >> 1)) absorb(twin->step, (twin->value ^ value) & 1);
    }
    if (const Open* twin = is_clifford() ? nullptr : find(1, product)) {
      if (const auto sign = carry_back(step, twin->step)) absorb(twin->step, *sign);
    }
    if (is_clifford()) return quarters(step, *eighths_of(step.angle) / 2);
    const auto own = static_cast<Place>(open_.size());
    const std::array next{std::exchange(head(0, value >> 1), own),
                          std::exchange(head(1, product), own)};
    open_.push_back({value, product, static_cast<Place>(steps_.size()), next});
    if (step.axis != kZ) wire.value = variable();
    push(step);
  }

  Place& head(int table, Value key) {
    return heads_[table][static_cast<std::size_t>(key) & (heads_[table].size() - 1)];
  }

  const Open* find(int table, Value key) {
    Place* link = &head(table, key);
    for (int tried = 0; *link != kNone && tried < kLongestChain;) {
      Open& open = open_[*link];
      if (steps_[open.step].type == Type::Gone) {
        *link = open.next[table];
        continue;
      }
      if ((table ? open.product : open.value >> 1) == key) return &open;
      link = &open.next[table], ++tried;
    }
    return nullptr;
  }

  // Takes the carried product from after the step to before it, unless that blocks it.
  bool cross(const Action& step, bool& sign) {
    Pauli none = 0;
    Pauli& t = wires_[step.target].carried;
    Pauli& c = step.control == kNone ? none : wires_[step.control].carried;
    const bool kicks = anticommute(t, step.axis), fires = c & kX;
    switch (step.type) {
      case Type::Gone:
        return true;
      case Type::H:
        if (t == kY) sign = !sign;
        if (t == kX || t == kZ) t ^= kY;
        return true;
      case Type::Quarters:
        for (int eighths = *eighths_of(step.angle); kicks && eighths < 8; eighths += 2) {
          sign ^= t != (step.axis + 1) % 3 + 1;
          t ^= step.axis;
        }
        return true;
      case Type::Pair:
        sign ^= kicks && fires && ((t == kY) == (c == kY)) == (step.axis == kX);
        if (fires) t ^= step.axis;
        if (kicks) c ^= kZ;
        return true;
      case Type::Reset:
        return !t;
      default:
        return !kicks && !fires;
    }
  }

  // Whether the axis of `step` is minus that of `goal`, if it is either.
  std::optional<bool> carry_back(const Action& step, Place goal) {
    if (meter_.exhausted()) return {};
    queue_.assign(1, last(step.target));
    touched_.assign(1, step.target);
    wires_[step.target].carried = step.axis;
    bool sign = false, is_free = true;
    const std::int64_t floor = credit_ - credit_ / 8;  // one long walk must not starve the rest
    for (Place previous = kNone; is_free && !queue_.empty() && queue_.front() > goal;) {
      std::ranges::pop_heap(queue_);
      const Place at = queue_.back();
      queue_.pop_back();
      if (std::exchange(previous, at) == at) continue;
      const Action& crossed = steps_[at];
      is_free = cross(crossed, sign) && --credit_ > floor;
      for (int side = 0; side < 1 + (crossed.control != kNone); ++side) {
        const Place qubit = side ? crossed.control : crossed.target;
        if (!wires_[qubit].carried) continue;
        if (crossed.control != kNone) touched_.push_back(qubit);
        queue_.push_back(crossed.before[side]);
        std::ranges::push_heap(queue_);
      }
    }
    is_free &= std::exchange(wires_[steps_[goal].target].carried, 0) == steps_[goal].axis;
    for (Place qubit : touched_) is_free &= !std::exchange(wires_[qubit].carried, 0);
    return is_free ? std::optional(sign) : std::nullopt;
  }

  std::vector<Wire> wires_;
  std::vector<Action> steps_;
  std::vector<Open> open_;
  std::array<std::vector<Place>, 2> heads_;  // by value and by product
  std::vector<Place> queue_, touched_;
  std::int64_t credit_ = kFirstCredit;
  std::mt19937_64 random_;
  Meter& meter_;
};

Action step_of(const Operation& operation, Place control, const double*& angle) {
  Action step{Type::Turn, kZ, operation.target, control, operation.bit};
  switch (operation.kind) {
    case Kind::X:
      step.axis = kX;
      [[fallthrough]];
    case Kind::Z:
      if (control != kNone) step.type = Type::Pair;
      if (operation.bit != kNone) step.type = Type::Conditioned;
      step.angle = 4 * kEighth;
      break;
    case Kind::H: step.type = Type::H; break;
    case Kind::Measure: step.type = Type::Measure; break;
    case Kind::Reset: step.type = Type::Reset; break;
    case Kind::S: step.angle = 2 * kEighth; break;
    case Kind::Sdg: step.angle = -2 * kEighth; break;
    case Kind::T: step.angle = kEighth; break;
    case Kind::Tdg: step.angle = -kEighth; break;
    default:
      step.axis = operation.kind == Kind::Rx ? kX : operation.kind == Kind::Ry ? kY : kZ;
      step.angle = *angle++;
      if (std::abs(step.angle) > 16 * kEighth) {  // or a sum would lose the smaller angle
        step.angle = std::atan2(std::sin(step.angle), std::cos(step.angle));
      }
  }
  return step;
}

void write(const Action& step, Folded& out) {
  const auto add = [&](Kind kind) {
    out.operations.push_back({kind, step.target, step.control != kNone, step.bit, kNone});
    if (step.control != kNone) out.controls.push_back(2 * step.control);
  };
  if (step.type == Type::Gone) return;
  if (step.type == Type::H) return add(Kind::H);
  if (step.type == Type::Measure) return add(Kind::Measure);
  if (step.type == Type::Reset) return add(Kind::Reset);
  const auto eighths = eighths_of(step.angle);
  if (eighths == 4 && step.axis != kY) return add(step.axis == kX ? Kind::X : Kind::Z);
  if (!eighths || step.axis != kZ) {
    out.angles.push_back(step.angle);
    return add(step.axis == kX ? Kind::Rx : step.axis == kY ? Kind::Ry : Kind::Rz);
  }
  if (eighths == 7) return add(Kind::Tdg);
  if (*eighths > 1) add(*eighths < 4 ? Kind::S : *eighths < 6 ? Kind::Z : Kind::Sdg);
  if (*eighths % 2) add(Kind::T);
}

std::vector<Action> merged(CircuitView circuit, const double* angle,
                         std::span<const std::uint32_t> zeros, Meter& meter) {
  Folder folder(circuit, zeros, meter);
  circuit.for_each([&](const Operation& operation, std::span<const std::int32_t> controls) {
    folder.add(step_of(operation, controls.empty() ? kNone : controls[0] >> 1, angle));
    meter.exhausted();  // for Ctrl-C
    return true;
  });
  return std::move(folder).finish();
}

}  // namespace

Folded fold(CircuitView circuit, std::span<const double> angles,
            std::span<const std::uint32_t> zeros, Meter& meter) {
  Folded out;
  const std::vector<Action> steps = merged(circuit, angles.data(), zeros, meter);
  out.operations.reserve(circuit.operations.size());
  for (const Action& step : steps) write(step, out);
  return out;
}

}  // namespace qpipe
