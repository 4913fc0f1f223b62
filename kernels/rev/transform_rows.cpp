// Brings both sides of a table to 0, 1, ... row by row, with gates that spare the rows before.
#include <algorithm>

#include "rev/transform.hpp"

namespace qpipe {
namespace {

bool has_bit(std::size_t number, std::size_t bit) { return bit < 64 && (number >> bit & 1); }

class Side {
 public:
  Side(States states, Meter& meter) : states_(std::move(states)), meter_(meter) {}

  const Toffolis& gates() const { return gates_; }

  // The qubits on which the state in `row` differs from `goal`, from the highest down.
  Controls differences(std::size_t row, std::size_t goal) const {
    Controls found;
    for (std::uint32_t qubit = width(); qubit-- > 0;) {
      if (is_set(qubit, row) != has_bit(goal, qubit)) found.push_back(qubit);
    }
    return found;
  }

  // A row from `goal` on that holds `goal`, or else agrees with it on the highest qubits.
  std::size_t nearest(std::size_t goal) {
    RowSet left = states_.all, narrower;
    const auto first = left.begin() + goal / 64;
    std::fill(left.begin(), first, 0);
    *first &= ~std::uint64_t{0} << goal % 64;
    const auto start = [&](const RowSet& set) {
      return std::find_if(set.begin() + goal / 64, set.end(), [](auto word) { return word != 0; });
    };
    for (std::uint32_t qubit = width(); qubit-- > 0;) {
      states_.narrow(narrower = left, 2 * qubit + !has_bit(goal, qubit), goal / 64);
      if (start(narrower) != narrower.end()) left.swap(narrower);
    }
    meter_.spend(width() * left.size());
    const auto word = start(left);
    return 64 * (word - left.begin()) + std::countr_zero(*word);
  }

  void exchange(std::size_t a, std::size_t b) {
    for (RowSet& qubit : states_.qubits) {
      if (has_row(qubit, a) == has_row(qubit, b)) continue;
      toggle_row(qubit, a);
      toggle_row(qubit, b);
    }
  }

  // Sets the missing bits and then clears the others, so the state never falls below the goal.
  void settle(std::size_t row) {
    const Controls wrong = differences(row, row);
    for (const bool is_missing : {true, false}) {
      for (auto target = wrong.rbegin(); target != wrong.rend(); ++target) {
        if (has_bit(row, *target) == is_missing) apply(*target, guard(row, *target), row);
      }
    }
  }

  // The earlier rows are the identity's, so this row's Reed-Muller coefficient is its difference
  // from its number, or for a power of two its state.
  void settle_spectrum(std::size_t row) {
    Controls wrong = differences(row, row);
    if (row == 0 || wrong.empty()) return settle(row);
    const std::uint32_t highest = wrong.front();
    Controls own;
    for (std::uint32_t qubit = 0; row >> qubit; ++qubit) {
      if (has_bit(row, qubit)) own.push_back(2 * qubit);
    }
    if (own.size() == 1) {
      if (!is_set(own[0] / 2, row)) apply(own[0] / 2, {2 * highest}, row);
      for (auto target : differences(row, row)) apply(target, own, row);
      return;
    }
    const auto fan_out = [&] {
      for (auto target : std::span(wrong).subspan(1)) apply(target, {2 * highest}, row);
    };
    fan_out();
    apply(highest, own, row);
    if (highest < 64 && row >> highest) fan_out();  // it had moved earlier rows
  }

 private:
  std::uint32_t width() const { return states_.qubits.size(); }
  bool is_set(std::uint32_t qubit, std::size_t row) const {
    return has_row(states_.qubits[qubit], row);
  }

  // The fewest set qubits of a row that spell its number or more, and so fire in no earlier row.
  Controls guard(std::size_t row, std::uint32_t target) const {
    Controls controls;
    std::size_t spelled = 0;
    for (std::uint32_t qubit = width(); spelled < row && qubit-- > 0;) {
      if (qubit == target || !is_set(qubit, row)) continue;
      controls.push_back(2 * qubit);
      spelled += std::size_t{1} << std::min(qubit, 32u);
    }
    std::ranges::reverse(controls);
    return controls;
  }

  void apply(std::uint32_t target, const Controls& controls, std::size_t row) {
    states_.firing(controls, firing_, row / 64);
    states_.flip(target, firing_, row / 64);
    meter_.spend((controls.size() + 2) * firing_.size() / 2 + 50);
    gates_.targets.push_back(target);
    gates_.arities.push_back(controls.size());
    gates_.controls.insert(gates_.controls.end(), controls.begin(), controls.end());
  }

  States states_;
  Meter& meter_;
  RowSet firing_;
  Toffolis gates_;
};

}  // namespace

std::optional<Toffolis> transform_rows(States starts, States ends, RowMethod method,
                                       std::size_t most_gates, Meter& meter) {
  const std::size_t rows = starts.rows;
  Side before(std::move(starts), meter), after(std::move(ends), meter);
  for (std::size_t row = 0; row < rows; ++row) {
    if (method == RowMethod::Bidirectional) {
      const auto gates = [&](std::size_t other) {
        return before.differences(other, row).size() + after.differences(other, row).size();
      };
      const auto chosen = std::ranges::min(before.nearest(row), after.nearest(row), {}, gates);
      before.exchange(row, chosen);
      after.exchange(row, chosen);
      before.settle(row);
    }
    method == RowMethod::ReedMuller ? after.settle_spectrum(row) : after.settle(row);
    const std::size_t gates = before.gates().targets.size() + after.gates().targets.size();
    if (meter.exhausted() || gates > most_gates) return std::nullopt;
  }
  Toffolis all = before.gates();
  for (auto part : {&Toffolis::targets, &Toffolis::arities, &Toffolis::controls}) {
    const auto& undone = after.gates().*part;
    (all.*part).insert((all.*part).end(), undone.rbegin(), undone.rend());
  }
  return all;
}

}  // namespace qpipe
