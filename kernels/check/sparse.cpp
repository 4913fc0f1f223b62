// Gates in a row with one target are applied together, as one matrix for each value of their
// controls. Gates on a single qubit wait until that qubit is used, or go early if that leaves
// fewer terms, so the order in which a pass happened to list them does not matter.
#include "check/sparse.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/index.hpp"

namespace qpipe {
namespace {

constexpr double kNegligible = 1e-24;  // a probability that rounding could have made of 0
constexpr std::size_t kShortRun = 8, kFewClasses = 4;

using Indices = std::vector<std::uint32_t>;
using Pair = std::array<Amplitude, 2>;
using Matrix = std::array<Pair, 2>;  // by columns

constexpr Matrix kIdentity{{{1, 0}, {0, 1}}};

// Without the care for infinities that makes the standard product slow.
Amplitude times(Amplitude a, Amplitude b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

Pair times(const Matrix& m, const Pair& v) {
  return {times(m[0][0], v[0]) + times(m[1][0], v[1]), times(m[0][1], v[0]) + times(m[1][1], v[1])};
}

Matrix times(const Matrix& a, const Matrix& b) { return {times(a, b[0]), times(a, b[1])}; }

Matrix rotation(double theta, double phi, double lambda) {
  const Amplitude cosine = std::cos(theta / 2) * std::polar(1.0, (phi + lambda) / 2);
  const Amplitude sine = std::sin(theta / 2) * std::polar(1.0, (phi - lambda) / 2);
  return {{{std::conj(cosine), sine}, {-std::conj(sine), cosine}}};
}

Matrix matrix_of(Kind kind, const double* angles) {
  constexpr double kRoot = std::numbers::sqrt2 / 2, kQuarter = std::numbers::pi / 2;
  constexpr Amplitude kUp{0.5, 0.5}, kDown{0.5, -0.5};
  const auto phase = [](double re, double im) { return Matrix{{{1, 0}, {0, Amplitude{re, im}}}}; };
  switch (kind) {
    case Kind::Z: return phase(-1, 0);
    case Kind::S: return phase(0, 1);
    case Kind::Sdg: return phase(0, -1);
    case Kind::T: return phase(kRoot, kRoot);
    case Kind::Tdg: return phase(kRoot, -kRoot);
    case Kind::H: return {{{kRoot, kRoot}, {kRoot, -kRoot}}};
    case Kind::V: return {{{kUp, kDown}, {kDown, kUp}}};
    case Kind::Vdg: return {{{kDown, kUp}, {kUp, kDown}}};
    case Kind::Rx: return rotation(angles[0], -kQuarter, kQuarter);
    case Kind::Ry: return rotation(angles[0], 0, 0);
    case Kind::Rz: return rotation(0, angles[0], 0);
    case Kind::U3: return rotation(angles[0], angles[1], angles[2]);
    default: return {{{0, 1}, {1, 0}}};
  }
}

struct Turn {
  Matrix matrix;
  std::span<const std::int32_t> controls;

  bool is_diagonal() const { return matrix[0][1] == 0.0; }
  bool mixes() const { return !is_diagonal() && matrix[0][0] != 0.0; }
};

struct Qubit {
  struct Lone {
    Matrix matrix;
    std::uint32_t after;  // how many other gates use the qubit before it
  };
  std::vector<Lone> lone;
  std::uint32_t next = 0, uses = 0;
  // Of the gates to come: whether they flip it for sure, and how many may change it otherwise.
  bool flips = false;
  std::int64_t changes = 0;
  bool is_read = false;      // by the open run
  bool is_measured = false;  // and unchanged since

  void count(const Turn& step, bool is_lone, int sign) {
    if (step.is_diagonal()) return;
    if (is_lone && !step.mixes()) flips = !flips;
    else changes += sign;
    is_measured = false;
  }

  std::size_t ready() const {
    std::size_t end = next;
    while (end < lone.size() && lone[end].after == uses) ++end;
    return end - next;
  }
};

bool is_observing(const Operation& operation) {
  return operation.kind == Kind::Measure || operation.kind == Kind::Reset;
}

bool is_lone(const Operation& operation) {
  return operation.controls == 0 && operation.bit < 0 && !is_observing(operation);
}

class Simulator {
 public:
  Simulator(CircuitView circuit, Terms& terms, const EvolveOptions& options, Meter& meter)
      : circuit_(circuit), terms_(terms), options_(options), meter_(meter), random_(options.seed),
        ends_(~options.seed), qubits_(circuit.qubits), outcomes_(circuit.bits) {}

  bool run(std::span<const double> angles) {
    const auto each_step = [&](auto visit) {
      const double* own = angles.data();
      return circuit_.for_each([&](const Operation& operation, auto controls) {
        own += angles_of(operation.kind);
        return visit(operation, controls, own - angles_of(operation.kind));
      });
    };
    each_step([&](const Operation& operation, auto controls, const double* own) {
      Qubit& qubit = qubits_[operation.target];
      const Turn step{matrix_of(operation.kind, own), controls};
      qubit.count(step, is_lone(operation), 1);
      if (is_lone(operation)) qubit.lone.push_back({step.matrix, qubit.uses});
      else ++qubit.uses;
      for (auto control : controls) ++qubits_[control >> 1].uses;
      return true;
    });
    for (Qubit& qubit : qubits_) qubit.uses = 0;
    meter_.spend(100 * circuit_.operations.size() + 20 * qubits_.size());
    each_step([&](const Operation& operation, auto controls, const double* own) {
      if (!is_lone(operation)) add(operation, {matrix_of(operation.kind, own), controls});
      return fits();
    });
    close();
    for (std::uint32_t qubit = 0; qubit < qubits_.size() && fits(); ++qubit) catch_up(qubit);
    return fits();
  }

 private:
  std::size_t size() const { return terms_.amplitudes.size(); }
  bool fits() { return !is_lost_ && size() <= options_.most_terms && !meter_.exhausted(); }
  std::uint64_t* state(std::size_t term) { return &terms_.states[term * terms_.words]; }
  bool bit(std::size_t term, std::uint32_t qubit) {
    return state(term)[qubit / 64] >> qubit % 64 & 1;
  }
  void flip(std::size_t term, std::uint32_t qubit, bool whether) {
    state(term)[qubit / 64] ^= std::uint64_t{whether} << qubit % 64;
  }
  bool fires(std::size_t term, const Turn& step) {
    return std::ranges::all_of(step.controls, [&](auto c) { return bit(term, c >> 1) != (c & 1); });
  }

  void add(const Operation& operation, const Turn& step) {
    const auto is_stale = [&](auto c) { return qubits_[c / 2].is_read && qubits_[c / 2].ready(); };
    if (std::uint32_t(operation.target) != target_ || is_observing(operation) ||
        std::ranges::any_of(step.controls, is_stale)) {
      close();
    }
    target_ = operation.target;
    for (auto control : step.controls) {
      catch_up(control >> 1);
      ++qubits_[control >> 1].uses;
      qubits_[control >> 1].is_read = true;
    }
    Qubit& target = qubits_[target_];
    if (is_observing(operation)) catch_up(target_);
    take_lone(target, target.ready(), open_);
    ++target.uses;
    if (is_observing(operation)) observe(operation);
    target.count(step, false, -1);
    target.is_measured = operation.kind == Kind::Measure;
    if (!is_observing(operation)) {
      const bool acts = operation.bit < 0 || outcomes_[operation.bit];
      open_.push_back({acts ? step.matrix : kIdentity, step.controls});
    }
  }

  static void take_lone(Qubit& qubit, std::size_t count, std::vector<Turn>& run) {
    for (; count > 0; --count) {
      run.push_back({qubit.lone[qubit.next++].matrix, {}});
      qubit.count(run.back(), true, -1);
    }
  }

  void catch_up(std::uint32_t qubit) {
    std::vector<Turn> run;
    take_lone(qubits_[qubit], qubits_[qubit].ready(), run);
    apply(qubit, run);
  }

  void close() {
    for (const Turn& step : open_) {
      for (auto control : step.controls) qubits_[control >> 1].is_read = false;
    }
    apply(target_, open_);
    open_.clear();
  }

  void apply(std::uint32_t target, std::vector<Turn>& run) {
    if (run.empty() || !fits()) return;
    Qubit& qubit = qubits_[target];
    std::vector<Turn> later;
    for (const auto& lone : std::span(qubit.lone).subspan(qubit.next, qubit.ready())) {
      later.push_back({lone.matrix, {}});
    }
    if (qubit.changes == std::ranges::count_if(later, &Turn::mixes)) {
      take_lone(qubit, later.size(), run);
      later.clear();
    }
    const auto mixes = [](const auto& steps) { return std::ranges::any_of(steps, &Turn::mixes); };
    if (run.size() > kShortRun || mixes(run) || mixes(later)) {
      take_lone(qubit, mix(target, run, later), later);
    } else {
      permute(target, run);
    }
    if (qubit.changes == 0 && !options_.ends.empty()) {
      const std::uint8_t end = options_.ends[target];
      const double kept = keep(target, end == kAnyEnd ? draw(target, ends_) : end != qubit.flips);
      if (kept > 0) terms_.exponent += std::log2(kept) / 2;
    }
  }

  void permute(std::uint32_t target, std::span<const Turn> run) {
    meter_.spend(4 * size() * run.size());
    for (const Turn& step : run) {
      const bool flips = !step.is_diagonal();
      const Pair factors{step.matrix[0][flips], step.matrix[1][!flips]};
      const bool turns = factors != Pair{1, 1};
      for (std::size_t term = 0; term < size(); ++term) {
        const bool acts = fires(term, step);
        Amplitude& amplitude = terms_.amplitudes[term];
        if (turns && acts) amplitude = times(amplitude, factors[bit(term, target)]);
        flip(term, target, acts && flips);
      }
    }
  }

  // The first of each class of terms that agree on a mask. `classes` gets the class of each.
  Indices classify(const Indices& terms, const std::vector<std::uint64_t>& mask, Indices& classes) {
    meter_.spend(terms.size() * (20 + 4 * mask.size()));
    Indices firsts, table(std::bit_ceil(2 * terms.size()), 0);
    classes.clear();
    for (std::uint32_t term : terms) {
      const auto agrees = [&](std::uint32_t other) {
        for (std::size_t w = 0; w < mask.size(); ++w) {
          if ((state(term)[w] ^ state(other)[w]) & mask[w]) return false;
        }
        return true;
      };
      std::uint64_t at = 0;
      for (std::size_t w = 0; w < mask.size(); ++w) at = scramble(at ^ (state(term)[w] & mask[w]));
      while (table[at &= table.size() - 1] && !agrees(firsts[table[at] - 1])) ++at;
      if (!table[at]) firsts.push_back(term), table[at] = static_cast<std::uint32_t>(firsts.size());
      classes.push_back(table[at] - 1);
    }
    return firsts;
  }

  // The product of a run for each class of terms. Either half of a multiplexer reads fewer
  // controls than the whole, so halving takes n log n steps where gate by gate would take n^2.
  std::vector<Matrix> products(std::span<const Turn> run, const Indices& terms, Indices& classes) {
    std::vector<std::uint64_t> mask(terms_.words, 0);
    for (const Turn& step : run) {
      for (auto c : step.controls) mask[c / 2 / 64] |= std::uint64_t{1} << c / 2 % 64;
    }
    const Indices firsts = classify(terms, mask, classes);
    std::vector<Matrix> found(firsts.size(), kIdentity);
    if (run.size() <= kShortRun || firsts.size() <= kFewClasses) {
      meter_.spend(10 * run.size() * firsts.size());
      for (std::size_t k = 0; k < firsts.size(); ++k) {
        for (const Turn& step : run) {
          if (fires(firsts[k], step)) found[k] = times(step.matrix, found[k]);
        }
      }
      return found;
    }
    for (const auto half : {run.first(run.size() / 2), run.subspan(run.size() / 2)}) {
      if (meter_.exhausted()) break;
      Indices inner;
      const std::vector<Matrix> parts = products(half, firsts, inner);
      for (std::size_t k = 0; k < firsts.size(); ++k) found[k] = times(parts[inner[k]], found[k]);
    }
    return found;
  }

  // Applies the run, and as many of the later gates as leave the fewest terms. Gives that number.
  std::size_t mix(std::uint32_t target, std::span<const Turn> run, std::span<const Turn> later) {
    std::vector<std::uint64_t> others(terms_.words, ~std::uint64_t{0});
    others[target / 64] ^= std::uint64_t{1} << target % 64;
    Indices all(size()), classes;
    std::iota(all.begin(), all.end(), 0u);
    const Indices firsts = classify(all, others, classes);
    std::vector<Pair> pairs(firsts.size());
    for (auto term : all) pairs[classes[term]][bit(term, target)] += terms_.amplitudes[term];
    const std::vector<Matrix> matrices = products(run, firsts, classes);
    for (std::size_t k = 0; k < pairs.size(); ++k) pairs[k] = times(matrices[classes[k]], pairs[k]);

    std::size_t taken = 0, fewest = ~std::size_t{0};
    Matrix best = kIdentity, ahead = kIdentity;
    for (std::size_t count = 0; count <= later.size() && !later.empty(); ++count) {
      if (count > 0) ahead = times(later[count - 1].matrix, ahead);
      if (count > 0 && !later[count - 1].mixes()) continue;
      std::size_t left = 0;
      for (const Pair& pair : pairs) {
        for (Amplitude amplitude : times(ahead, pair)) left += std::norm(amplitude) > kNegligible;
      }
      meter_.spend(5 * pairs.size());
      if (left < fewest) fewest = left, taken = count, best = ahead;
    }

    std::vector<std::uint64_t> states;
    states.reserve(2 * firsts.size() * terms_.words);
    terms_.amplitudes.clear();
    for (std::size_t k = 0; k < pairs.size(); ++k) {
      const Pair pair = times(best, pairs[k]);
      for (bool value : {false, true}) {
        if (std::norm(pair[value]) <= kNegligible) continue;
        flip(firsts[k], target, bit(firsts[k], target) != value);
        states.insert(states.end(), state(firsts[k]), state(firsts[k]) + terms_.words);
        terms_.amplitudes.push_back(pair[value]);
      }
    }
    terms_.states = std::move(states);
    meter_.spend(20 * size() + 300);
    return taken;
  }

  double weight(std::uint32_t qubit, bool value) {
    double sum = 0;
    for (std::size_t term = 0; term < size(); ++term) {
      if (bit(term, qubit) == value) sum += std::norm(terms_.amplitudes[term]);
    }
    meter_.spend(4 * size());
    return sum;
  }

  // Keeps the terms in which the qubit has that value, normalised. Gives the weight that they had.
  double keep(std::uint32_t qubit, bool value) {
    const double kept = weight(qubit, value), scale = 1 / std::sqrt(kept);
    std::size_t count = 0;
    for (std::size_t term = 0; term < size() && kept > 0; ++term) {
      if (bit(term, qubit) != value) continue;
      if (count != term) std::copy_n(state(term), terms_.words, state(count));
      terms_.amplitudes[count++] = terms_.amplitudes[term] * scale;
    }
    terms_.amplitudes.resize(count);
    terms_.states.resize(count * terms_.words);
    return kept;
  }

  bool draw(std::uint32_t qubit, Random& random) {
    const double chance = std::ldexp(static_cast<double>(random.word() >> 11), -53);
    const double ones = weight(qubit, true);
    return chance * (ones + weight(qubit, false)) < ones;
  }

  void observe(const Operation& operation) {
    const bool outcome = draw(target_, random_), is_empty = size() == 0;
    const double kept = keep(target_, outcome);
    // The terms that were dropped would have had their say, unless the outcome is even for all.
    const bool is_blind = operation.kind == Kind::Measure ? std::abs(kept - 0.5) < 1e-6
                                                          : qubits_[target_].is_measured;
    is_lost_ |= !options_.ends.empty() && !is_empty && !is_blind;
    if (operation.kind == Kind::Measure) outcomes_[operation.bit] = outcome;
    else for (std::size_t term = 0; term < size(); ++term) flip(term, target_, outcome);
  }

  CircuitView circuit_;
  Terms& terms_;
  const EvolveOptions& options_;
  Meter& meter_;
  Random random_, ends_;
  bool is_lost_ = false;
  std::vector<Qubit> qubits_;
  std::vector<bool> outcomes_;
  std::vector<Turn> open_;  // the run that is being collected
  std::uint32_t target_ = 0;
};

}  // namespace

bool evolve(CircuitView circuit, std::span<const double> angles, Terms& terms,
            const EvolveOptions& options, Meter& meter) {
  return Simulator(circuit, terms, options, meter).run(angles);
}

}  // namespace qpipe
