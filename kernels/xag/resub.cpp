#include "xag/resub.hpp"

#include <algorithm>
#include <bit>
#include <optional>

#include "core/hashed_xag.hpp"
#include "xag/dependency.hpp"
#include "xag/window.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kLeaves = 8;    // of a window
constexpr std::size_t kNear = 40;     // divisors for linear algebra
constexpr std::size_t kPairs = 6;     // XORs of two divisors to try as selectors
constexpr std::size_t kBranches = 2;  // first selectors to follow
constexpr int kMostNewAnds = 3;       // in a new expression
constexpr ProofLimits kProofLimits{100, 2000};
constexpr double kXorPrice = 0.7;  // the higher, the rarer is a sideways move that adds XORs
constexpr int kXorsPerAnd = 8;  // the most that saving an AND may cost
constexpr int kMostRefutations = 8;
constexpr int kWholeCone = 1 << 20;

class Resubstitution {
 public:
  Resubstitution(NetworkView network, const ResubOptions& options, Patterns* patterns, Meter& meter,
                 Random& random)
      : options_(options),
        meter_(meter),
        random_(random),
        xag_(network),
        window_(xag_, meter, random),
        finder_(meter, random),
        prover_(xag_.gates(), meter) {
    meter.spend(150 * xag_.size());
    if (!patterns) return;
    signatures_.emplace(xag_.gates(), *patterns, meter);
    for (Node node = network.first_gate(); node < xag_.size(); ++node) signatures_->simulate(node);
  }

  Network run() {
    std::vector<Node> order;
    for (Node node = 0; node < xag_.size(); ++node) {
      if (xag_.is_gate(node) && !xag_.is_output(node)) order.push_back(node);
    }
    if (wanders()) random_.shuffle(order);
    for (Node node : order) {
      if (meter_.exhausted()) break;
      if (xag_.is_live(node)) visit(node);
    }
    return xag_.extract();
  }

 private:
  struct Move {
    const Expression* expression = nullptr;
    double merit = 0;
  };

  bool wanders() const { return options_.wanders > 0; }

  void visit(Node root) {
    const std::vector<Node>& readers = xag_.readers(root);
    const bool inside_sum = xag_.gate(root).op == Op::Xor && readers.size() == 1 &&
                            xag_.gate(readers[0]).op == Op::Xor && !xag_.is_output(readers[0]);
    if (inside_sum && !(wanders() && random_.one_in(3))) return;
    const bool blind = wanders() && !signatures_ && random_.one_in(2);
    window_.open(root, kLeaves, blind ? 0 : options_.above);
    if (!signatures_) simulate_window();
    observe();

    if (wanders()) {
      const int most = random_.one_in(4) ? kWholeCone : 1 + static_cast<int>(random_.below(3));
      const Cost cone = window_.doom(most, signatures_.has_value());
      attempt(root, cone, cone.ands);
      return;
    }
    const Cost cone = window_.doom(kWholeCone, signatures_.has_value());
    if (attempt(root, cone, std::max(cone.ands - 1, 0)) || cone.ands < 3) return;
    attempt(root, window_.doom(2, signatures_.has_value()), 1);
  }

  const Word* row(Node node) {
    return signatures_ ? signatures_->of(node) : &tables_[places_[node] * words_];
  }

  void simulate_window() {
    const std::span<const Node> leaves = window_.leaves(), gates = window_.gates();
    words_ = std::size_t{1} << (std::max<std::size_t>(leaves.size(), 6) - 6);
    tables_.resize((1 + leaves.size() + gates.size()) * words_);
    std::fill_n(tables_.begin(), words_, 0);
    places_.clear();
    places_.set(0, 0);
    std::uint32_t place = 0;
    for (Node leaf : leaves) {
      places_.set(leaf, ++place);
      Word* table = &tables_[place * words_];
      for (std::size_t w = 0; w < words_; ++w) table[w] = variable_word(place - 1, w);
    }
    for (Node node : gates) {
      places_.set(node, ++place);
      const Gate& gate = xag_.gate(node);
      Word* table = &tables_[place * words_];
      simulate_gate(gate, row(node_of(gate.a)), row(node_of(gate.b)), table, words_);
    }
    meter_.spend(place * (12 + words_ / 2));
  }

  // Flips the root, and cares about the patterns on which an exit notices.
  void observe() {
    if (signatures_) words_ = signatures_->patterns().words;
    const std::span<const Node> above = window_.above();
    care_.assign(words_, 0);
    flipped_.resize(above.size() * words_);
    flipped_places_.clear();
    const auto flipped = [&](Lit lit) {
      const Node node = node_of(lit);
      return flipped_places_.has(node) ? &flipped_[flipped_places_[node] * words_] : row(node);
    };
    const auto notice = [&](Node node) {
      if (!flipped_places_.has(node)) return;
      const Word *before = row(node), *after = flipped(lit_of(node));
      for (std::size_t w = 0; w < words_; ++w) care_[w] |= before[w] ^ after[w];
    };
    for (std::uint32_t i = 0; i < above.size(); ++i) {
      const Gate gate = i == 0 ? Gate{Op::Xor, lit_of(above[0]), kTrue} : xag_.gate(above[i]);
      if (signatures_ || window_.is_inner(above[i])) {
        simulate_gate(gate, flipped(gate.a), flipped(gate.b), &flipped_[i * words_], words_);
        flipped_places_.set(above[i], i);
      } else {
        notice(node_of(gate.a));
        notice(node_of(gate.b));
      }
    }
    std::ranges::for_each(window_.exits(), notice);
    meter_.spend(above.size() * (25 + words_));
  }

  // True where an exit notices that the root is flipped.
  Lit draft_observer() {
    const std::span<const Node> above = window_.above();
    flipped_places_.clear();
    flipped_places_.set(above[0], lit_of(above[0]) ^ 1);
    const auto flipped = [&](Lit lit) {
      return flipped_places_.has(node_of(lit)) ? flipped_places_[node_of(lit)] ^ (lit & 1) : lit;
    };
    for (Node node : above.subspan(1)) {
      const Gate gate = xag_.gate(node);
      flipped_places_.set(node, xag_.draft({gate.op, flipped(gate.a), flipped(gate.b)}));
    }
    Lit unnoticed = kTrue;
    for (std::size_t k = window_.exits().size(); k-- > 0;) {
      const Node exit = window_.exits()[k];
      const Lit same = xag_.make(Op::Xor, lit_of(exit), flipped(lit_of(exit))) ^ 1;
      unnoticed = xag_.make(Op::And, unnoticed, same);
    }
    meter_.spend(40 * above.size());
    return unnoticed ^ 1;
  }

  // Sharing may lead back to the root, which cannot be replaced by what reads it.
  std::optional<Lit> build(Node root, const Expression& expression) {
    bool circular = false;
    const auto make = [&](Op op, Lit a, Lit b) {
      const Lit made = xag_.make(op, a, b);
      circular |= node_of(made) == root;
      return made;
    };
    const auto total = [&](Sum sum, Lit start) {
      Lit value = sum.extra ^ (sum.near & 1);
      for (auto rest = sum.near >> 1; rest != 0; rest &= rest - 1) {
        value = make(Op::Xor, value, near_[std::countr_zero(rest)].lit);
      }
      return make(Op::Xor, value, start);
    };
    Lit value = total(expression.sums.back(), kFalse);
    for (std::size_t i = expression.selectors.size(); i-- > 0;) {
      const auto [a, b] = expression.selectors[i];
      value = total(expression.sums[i], make(Op::And, make(Op::Xor, a, b), value));
    }
    return circular ? std::nullopt : std::optional(value);
  }

  // About exponential, and the same on every machine.
  double luck() {
    const double whole = 0.5 + std::countr_zero(random_.word() | 1 << 20);
    return whole * (0.9 + random_.below(100) * 0.002);
  }

  const Expression* choose(Node root, const std::vector<Expression>& answers) {
    Move best;
    const Node first_draft = xag_.size();
    for (const Expression& expression : answers) {
      const std::optional<Lit> lit = build(root, expression);
      if (lit && !(options_.keep_depth && xag_.depth(node_of(*lit)) > xag_.depth(root))) {
        const Cost gain = xag_.gain(root, *lit);
        meter_.spend(200 + 20 * static_cast<unsigned>(std::max(gain.ands + gain.xors, 0)));
        double merit = kXorsPerAnd * gain.ands + gain.xors;
        if (wanders()) merit += luck() / kXorPrice;
        if (gain.ands >= 0 && merit > best.merit) best = {&expression, merit};
      }
      xag_.drop_drafts(first_draft);
    }
    return best.expression;
  }

  const std::vector<Expression>& ask(Node root, int most_ands) {
    const auto look_up = [&](const std::vector<Node>& nodes, std::vector<Divisor>& divisors) {
      divisors.clear();
      for (Node node : nodes) {
        if (options_.keep_depth && xag_.depth(node) > xag_.depth(root)) continue;
        divisors.push_back({lit_of(node), row(node)});
      }
    };
    look_up(near_nodes_, near_);
    look_up(far_nodes_, far_);
    pairs_.clear();
    for (std::size_t i = 1; i < near_.size() && most_ands > 0; ++i) {
      for (std::size_t j = 0; j < i && pairs_.size() < kPairs; ++j) {
        pairs_.push_back({near_[i], near_[j]});
      }
    }
    if (wanders()) {
      for (auto& pair : pairs_) {
        if (random_.one_in(2)) pair[0] = near_[random_.below(near_.size())];
      }
      random_.shuffle(near_);
    }
    return finder_.find({words_, row(root), care_.data(), near_, far_, pairs_, most_ands,
                         kBranches, wanders() ? 6u : 4u});
  }

  bool attempt(Node root, Cost cone, int most_ands) {
    if (cone.ands == 0 && cone.xors < 2 && !wanders() && !signatures_) return false;
    window_.list_near(kNear, near_nodes_);
    far_nodes_.clear();
    const std::size_t reach = options_.far * static_cast<std::size_t>(std::max(cone.ands, 1));
    if (signatures_ && reach > 0) window_.list_far(reach, far_nodes_);

    for (int refuted = 0; refuted < kMostRefutations; ++refuted) {
      const Expression* chosen = choose(root, ask(root, std::min(most_ands, kMostNewAnds)));
      if (!chosen) return false;
      const Node first_draft = xag_.size();
      const Lit lit = *build(root, *chosen);
      const Answer answer = can_show(root, lit);
      if (answer == Answer::No) {
        commit(root, lit, first_draft);
        return true;
      }
      xag_.drop_drafts(first_draft);
      if (answer == Answer::Unknown) return false;
      signatures_->add_pattern(prover_.witness(), [&](Node node) { return xag_.is_live(node); });
      observe();
    }
    return false;
  }

  // Can an exit tell `lit` from the root?
  Answer can_show(Node root, Lit lit) {
    if (!signatures_ || signatures_->patterns().exhaustive) return Answer::No;
    const Node first_draft = xag_.size();
    const Answer answer = prover_.can_differ(lit_of(root), lit, draft_observer(), kProofLimits,
                                             signatures_->sample(random_.word()));
    xag_.drop_drafts(first_draft);
    return answer;
  }

  void commit(Node root, Lit lit, Node first_draft) {
    xag_.replace(root, lit);
    meter_.spend(500);
    if (!signatures_) return;
    for (Node node = first_draft; node < xag_.size(); ++node) signatures_->simulate(node);
    for (Node node : window_.above().subspan(1)) signatures_->simulate(node);
  }

  const ResubOptions& options_;
  Meter& meter_;
  Random& random_;
  EditableXag xag_;
  Window window_;
  DependencyFinder finder_;
  Prover prover_;
  std::optional<Signatures> signatures_;
  std::size_t words_ = 0;
  std::vector<Word> tables_, flipped_, care_;
  Marks places_, flipped_places_;
  std::vector<Node> near_nodes_, far_nodes_;
  std::vector<Divisor> near_, far_;
  std::vector<std::array<Divisor, 2>> pairs_;
};

}  // namespace

Network resubstitute(NetworkView network, const ResubOptions& options, Patterns* patterns,
                     Meter& meter) {
  Random random(options.seed);
  Network current = prune(network);
  const std::size_t outputs = network.outputs.size(), with_twins = outputs + current.gates.size();
  for (int pass = 0; pass < std::max(options.wanders, 1) && !meter.exhausted(); ++pass) {
    current = Resubstitution(current.view(), options, patterns, meter, random).run();
    if (options.wanders > 0) current.outputs.resize(outputs);
    meter.spend(100 * current.gates.size());
    Network shared = share(current.view(), [] {});
    if (!options.keep_depth) current = std::move(shared);
  }
  current.outputs.resize(with_twins, kFalse);
  return current;
}

}  // namespace qpipe
