#include "recipes.hpp"

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "index.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kDisguises = 16;
constexpr Form kInputBits = (1 << kFirstAnd) - 2;

// A table, since the baseline x86-64 has no instruction to count bits.
constexpr auto kTerms = [] {
  std::array<std::int8_t, 1 << (kFirstAnd + kMostAnds)> counts{};
  for (unsigned form = 0; form < counts.size(); ++form) counts[form] = std::popcount(form >> 1);
  return counts;
}();

int terms(unsigned form) { return kTerms[form]; }

Table evaluate(const Recipe& recipe) {
  std::array<Table, kFirstAnd + kMostAnds> values{~Table{0}};
  std::copy(kVariable.begin(), kVariable.end(), values.begin() + 1);
  const auto sum = [&](unsigned form) {
    Table total = 0;
    for (; form != 0; form &= form - 1) total ^= values[std::countr_zero(form)];
    return total;
  };
  for (int k = 0; k < recipe.ands; ++k) {
    values[kFirstAnd + k] = sum(recipe.forms[2 * k]) & sum(recipe.forms[2 * k + 1]);
  }
  return sum(recipe.used().back());
}

Form affine_form(Table affine) {
  unsigned form = affine & 1;
  for (int i = 0; i < kVariables; ++i) form |= ((affine >> (1 << i) ^ affine) & 1) << (i + 1);
  return static_cast<Form>(form);
}

Form inputs_read_by(Table function) {
  Form read = 0;
  for (int i = 0; i < kVariables; ++i) {
    if ((function ^ function << (1 << i)) & kVariable[i]) read |= 2 << i;
  }
  return read;
}

// Spends the freedom in each AND on fewer XORs: ab = a(a ^ b ^ 1), and ab = a(b ^ 1) ^ a.
void lighten(Recipe& recipe) {
  const std::span<Form> forms = recipe.used();
  for (int k = 0; k < recipe.ands; ++k) {
    Form &a = forms[2 * k], &b = forms[2 * k + 1];
    if (terms(a) > terms(b)) std::swap(a, b);
    if (terms(a ^ b) < terms(b)) b ^= a ^ 1;

    const std::span<Form> later = forms.subspan(2 * k + 2);
    const Form product = static_cast<Form>(1 << (kFirstAnd + k));
    const std::array<unsigned, 4> shifts = {0, a, b, a ^ b ^ 1u};
    std::array<int, 4> weights{};
    for (Form form : later) {
      if (!(form & product)) continue;
      for (int i = 0; i < 4; ++i) weights[i] += terms(form ^ shifts[i]);
    }
    const auto best = std::min_element(weights.begin(), weights.end()) - weights.begin();
    for (Form& form : later) {
      if (form & product) form ^= shifts[best];
    }
    b ^= best & 1;
    a ^= best >> 1;
    if (a > b) std::swap(a, b);
  }
}

}  // namespace

RecipeBook::RecipeBook(std::span<const Recipe> circuits) {
  for (const Recipe& circuit : circuits) {
    const Classified member = classify(evaluate(circuit));
    entries_[member.index].push_back({circuit, inverse(member.map)});
  }
  for (const auto& entries : entries_) {
    if (entries.empty()) throw std::invalid_argument("an affine class has no circuit");
  }
  AffineMap walk = identity_map();
  for (std::uint64_t step = 0; disguises_.size() < kDisguises; ++step) {
    if (step % 40 == 0) disguises_.push_back(walk);
    const auto from = scramble(step) % (kVariables + 1), to = scramble(~step) % kVariables;
    if (from == to) continue;
    for (auto& point : walk) point ^= ((point | 32) >> from & 1) << to;
  }
}

// Classifying the function in disguise finds another of the many maps onto its class's circuit.
Recipe RecipeBook::derive(Table function, const AffineMap& disguise, std::size_t choice) const {
  const Classified found = classify(compose(function, disguise));
  const auto& entries = entries_[found.index];
  const Entry& entry = entries[choice % entries.size()];
  const AffineMap map = compose(compose(entry.to_member, found.map), inverse(disguise));
  std::array<Form, kVariables> inputs;
  for (int i = 0; i < kVariables; ++i) inputs[i] = affine_form(compose(kVariable[i], map));

  Recipe recipe = entry.circuit;
  for (Form& form : recipe.used()) {
    const Form original = form;
    form &= ~kInputBits;
    for (int i = 0; i < kVariables; ++i) {
      if (original >> (i + 1) & 1) form ^= inputs[i];
    }
  }
  recipe.used().back() ^= affine_form(evaluate(recipe) ^ function);
  const Form ignored = kInputBits & ~inputs_read_by(function);
  for (Form& form : recipe.used()) form &= ~ignored;
  lighten(recipe);
  for (Form form : recipe.used()) recipe.xors += std::max(terms(form) - 1, 0);
  return recipe;
}

std::vector<Recipe> RecipeBook::recipes(Table function, std::size_t count) const {
  std::vector<Recipe> found;
  for (std::size_t i = 0; i < disguises_.size(); ++i) {
    const Recipe recipe = derive(function, disguises_[i], i);
    if (std::find(found.begin(), found.end(), recipe) == found.end()) found.push_back(recipe);
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Recipe& a, const Recipe& b) { return a.xors < b.xors; });
  found.resize(std::min(count, found.size()));
  return found;
}

}  // namespace qpipe
