// Turns a whole schedule into the gates that the Emitter of pebble/emit.py makes step by step.
#include <algorithm>
#include <iterator>
#include <queue>
#include <stdexcept>
#include <utility>

#include "pebble/sums.hpp"

namespace qpipe::sums {
namespace {

using Qubit = std::int32_t;
using SumView = std::span<const Term>;
constexpr std::int32_t kNone = -1;

bool has_one(SumView sum) { return !sum.empty() && sum[0] == kOne; }
SumView variables(SumView sum) { return sum.subspan(has_one(sum)); }

struct Control {
  Qubit qubit;
  bool negated = false;
};

// Puts off each X until a gate needs the qubit's true value, as passes/rev/frame.py does.
class Frame {
 public:
  explicit Frame(std::uint32_t qubits) : owed_(qubits) {}

  Qubit qubits() const { return static_cast<Qubit>(owed_.size()); }
  Qubit add_qubit() {
    owed_.push_back(false);
    return qubits() - 1;
  }

  void x(Qubit qubit) { owed_[qubit] ^= 1; }
  void cnot(Qubit source, Qubit target) {
    put(Kind::X, target, {{source}});
    owed_[target] ^= owed_[source];
  }
  void add(Kind kind, Qubit target, std::initializer_list<Control> controls, int bit = kNone) {
    for (Control control : controls) hold(control);
    if (kind != Kind::X) hold({target});
    put(kind, target, controls, bit);
  }
  void negate(Control on, std::initializer_list<Control> controls = {}, int bit = kNone) {
    owed_[on.qubit] ^= on.negated;
    add(Kind::Z, on.qubit, controls, bit);
    owed_[on.qubit] ^= on.negated;
  }
  void measure_away(Qubit qubit, int bit) {
    owed_[qubit] = false;
    put(Kind::H, qubit);
    put(Kind::Measure, qubit, {}, bit);
    put(Kind::Reset, qubit);
  }
  Gates finish() {
    for (Qubit qubit = 0; qubit < qubits(); ++qubit) hold({qubit});
    gates_.qubits = qubits();
    return std::move(gates_);
  }

 private:
  void put(Kind kind, Qubit target, std::initializer_list<Control> controls = {}, int bit = kNone) {
    gates_.operations.push_back({kind, target, static_cast<int>(controls.size()), bit, kNone});
    for (Control control : controls) gates_.controls.push_back(2 * control.qubit);
  }
  void hold(Control control) {
    if (owed_[control.qubit] == control.negated) return;
    put(Kind::X, control.qubit);
    x(control.qubit);
  }

  Gates gates_{};
  std::vector<char> owed_;
};

class Emitter {
 public:
  Emitter(const Sums& sums, const Emission& emission)
      : sums_(sums), job_(emission), out_(emission.ports), places_(job_.inputs + job_.steps + 1),
        is_zero_(job_.inputs + sums.size() - 3 * job_.steps, emission.is_clean) {
    for (std::uint32_t input = 0; input < job_.inputs; ++input) place(input).qubit = input;
    for (std::size_t output = 0; 3 * job_.steps + output < sums.size(); ++output) {
      for (Term term : sums[3 * job_.steps + output]) {
        place(term).unwritten.push_back(static_cast<Qubit>(job_.inputs + output));
      }
    }
    for (auto [step, output] : job_.hosts) place(job_.inputs + step).host = job_.inputs + output;
  }

  void move(std::int32_t step) {
    if (step < 0) return drop_or_repair(job_.inputs + ~step);
    const Term term = job_.inputs + step;
    if (!job_.sinks[step]) return toggle(term);
    const std::int64_t in_use = out_.qubits() - std::int64_t{job_.ports} - std::ssize(free_);
    if (in_use >= job_.most_helpers || !needs_toffoli(term)) return write(term);
    toggle(term);  // 4 T with a helper, where the Toffoli takes 7
    toggle(term);
  }

  Gates finish() {
    for (auto host = job_.hosts.rbegin(); host != job_.hosts.rend(); ++host) {
      deliver(job_.inputs + host->first);  // while its host holds nothing else
    }
    for (std::uint32_t input = 0; input < job_.inputs; ++input) deliver(input);
    for (Qubit target : place(kOne).unwritten) {
      if (!job_.is_phase) {
        out_.x(target);
      } else if (job_.ports) {  // a global sign, which matters once the oracle is controlled
        out_.negate({0});
        out_.negate({0, true});
      }
    }
    return out_.finish();
  }

 private:
  struct Place {
    Qubit qubit = kNone, host = kNone;
    std::int32_t outcome = kNone;  // while the phase of its measurement is not repaired
    std::vector<Qubit> unwritten;  // the outputs that still lack it
  };

  Place& place(Term term) { return places_[term + 1]; }
  SumView part(Term term, int which) const { return sums_[3 * (term - job_.inputs) + which]; }
  Qubit qubit(Term term) {
    if (place(term).qubit == kNone) throw std::invalid_argument("a step is read but not there");
    return place(term).qubit;
  }

  void add_sum(SumView sum, Qubit target) {
    for (Term term : variables(sum)) out_.cnot(qubit(term), target);
    if (has_one(sum)) out_.x(target);
  }

  // Sums each factor onto one of its own terms for a while, and gives them as controls.
  template <typename Use>
  void with_factors(Term term, Use use) {
    SumView left = part(term, 0), right = part(term, 1);
    if (left.empty()) return;
    if (variables(left).size() < variables(right).size()) std::swap(left, right);
    folds_.clear();
    const auto fold_group = [&] {
      if (group_.empty()) return kNone;
      for (Term each : std::span(group_).first(group_.size() - 1)) {
        folds_.emplace_back(qubit(each), qubit(group_.back()));
      }
      return group_.back();
    };
    group_.clear();
    std::ranges::set_intersection(variables(left), variables(right), std::back_inserter(group_));
    const Term shared = fold_group();
    const auto control = [&](SumView own, SumView other) {
      group_.assign(shared != kNone, shared);
      std::ranges::set_difference(variables(own), variables(other), std::back_inserter(group_));
      return Control{qubit(fold_group()), has_one(own)};
    };
    const Control first = control(left, right), second = control(right, left);
    for (auto [source, target] : folds_) out_.cnot(source, target);
    use(first, second);
    std::ranges::reverse(folds_);
    for (auto [source, target] : folds_) out_.cnot(source, target);
  }

  void apply(Term term, Kind kind, Qubit target) {
    if (kind == Kind::Unand) add_sum(part(term, 2), target);
    with_factors(term, [&](Control a, Control b) { out_.add(kind, target, {a, b}); });
    if (kind != Kind::Unand) add_sum(part(term, 2), target);
  }

  void sign(Term term, int bit) {
    with_factors(term, [&](Control a, Control b) { out_.negate(b, {a}, bit); });
    for (Term each : variables(part(term, 2))) out_.negate({qubit(each)}, {}, bit);
  }

  void deliver(Term term) {
    for (Qubit target : std::exchange(place(term).unwritten, {})) {
      if (job_.is_phase) {
        out_.negate({qubit(term)});
      } else {
        out_.cnot(qubit(term), target);
        is_zero_[target] = false;
      }
    }
  }

  void toggle(Term term) {
    Place& own = place(term);
    if (own.qubit != kNone) {
      apply(term, Kind::Unand, own.qubit);
      return free_.push(std::exchange(own.qubit, kNone));
    }
    if (free_.empty()) free_.push(out_.add_qubit());
    own.qubit = free_.top();
    free_.pop();
    apply(term, Kind::And, own.qubit);
    deliver(term);
    if (own.outcome != kNone) out_.negate({own.qubit}, {}, std::exchange(own.outcome, kNone));
  }

  void drop_or_repair(Term term) {
    Place& own = place(term);
    if (own.qubit != kNone) {
      out_.measure_away(own.qubit, own.outcome = bits_++);
      free_.push(std::exchange(own.qubit, kNone));
    } else if (own.outcome != kNone) {
      sign(term, std::exchange(own.outcome, kNone));
    }
  }

  bool needs_toffoli(Term sink) {
    return !part(sink, 0).empty() && !job_.is_phase && place(sink).host == kNone &&
           std::ranges::none_of(place(sink).unwritten, [&](Qubit q) { return is_zero_[q]; });
  }

  // Computes a sink straight onto the outputs.
  void write(Term sink) {
    Place& own = place(sink);
    if (own.host != kNone) {
      std::erase(own.unwritten, own.host);
      return apply(sink, Kind::And, own.qubit = own.host);
    }
    std::vector<Qubit> targets = std::exchange(own.unwritten, {});
    if (job_.is_phase) return sign(sink, kNone);
    if (targets.empty()) throw std::invalid_argument("a sink feeds no output");
    std::stable_partition(targets.begin(), targets.end(), [&](Qubit q) { return is_zero_[q]; });
    const bool is_zero = is_zero_[targets[0]];
    const auto spread = [&] {
      for (Qubit other : std::span(targets).subspan(1)) out_.cnot(targets[0], other);
    };
    if (!is_zero) spread();
    apply(sink, is_zero ? Kind::And : Kind::X, targets[0]);
    spread();
    for (Qubit target : targets) is_zero_[target] = false;
  }

  const Sums& sums_;
  const Emission& job_;
  Frame out_;
  std::vector<Place> places_;
  std::vector<char> is_zero_;  // by the qubit of an output
  std::priority_queue<Qubit, std::vector<Qubit>, std::greater<>> free_;
  std::int32_t bits_ = 0;
  std::vector<Term> group_;
  std::vector<std::pair<Qubit, Qubit>> folds_;
};

}  // namespace

Gates emit(const Sums& sums, const Emission& emission, std::span<const std::int32_t> schedule,
           const Poll& poll) {
  Emitter emitter(sums, emission);
  for (std::size_t done = 0; done < schedule.size(); ++done) {
    if (done % 4096 == 4095) poll();
    emitter.move(schedule[done]);
  }
  return emitter.finish();
}

}  // namespace qpipe::sums
