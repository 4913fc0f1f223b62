// The network is copied gate by gate. Each copy carries references for the readers that are still
// to come, so a replacement is priced by what it frees and adds with all sharing counted. Nodes
// never change, which keeps their cuts valid; they only lose their last reference.
#include "xag/rewrite.hpp"

#include <algorithm>
#include <bit>
#include <chrono>

#include "core/hashed_xag.hpp"
#include "xag/cuts.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kRecipesPerFunction = 6;

class Rewriter {
 public:
  Rewriter(const RecipeBook& book, RewriteOptions options)
      : book_(book),
        options_(options),
        xag_([this](Node node) { return node < references_.size() && references_[node] > 0; }) {}

  Lit add_input(int readers) {
    const Lit input = xag_.add_input();
    hold(input, readers + 1);  // inputs never die
    return input;
  }

  // Copies a gate that `readers` others will read, and takes over its references to `a` and `b`.
  Lit add_gate(Op op, Lit a, Lit b, int readers, bool improve) {
    const Lit root = xag_.make(op, a, b);
    hold(root, readers);
    release(a, 1);
    release(b, 1);
    if (!improve) return root;
    const Node node = node_of(root);
    const bool unshared = references_[node] == readers && xag_.gate(node).op != Op::Leaf;
    const Lit best = unshared ? replace(node, readers) ^ (root & 1) : root;
    cuts_of(node_of(best));
    return best;
  }

  Network extract(std::span<const Lit> outputs) const { return xag_.extract(outputs); }

 private:
  // Changes a node's reference count, and returns the gates that come alive or die by it.
  Cost count(Lit lit, int change) {
    references_.resize(xag_.size(), 0);
    Cost cost;
    const auto visit = [&](Node node, int amount) {
      const bool was_alive = references_[node] > 0;
      references_[node] += amount;
      if (was_alive != (references_[node] > 0) && xag_.gate(node).op != Op::Leaf) {
        stack_.push_back(node);
      }
    };
    for (visit(node_of(lit), change); !stack_.empty();) {
      const Gate& gate = xag_.gate(stack_.back());
      stack_.pop_back();
      ++(gate.op == Op::And ? cost.ands : cost.xors);
      visit(node_of(gate.a), change > 0 ? 1 : -1);
      visit(node_of(gate.b), change > 0 ? 1 : -1);
    }
    return cost;
  }
  Cost hold(Lit lit, int times) { return count(lit, times); }
  Cost release(Lit lit, int times) { return count(lit, -times); }

  // Recurses only through the few nodes of one replacement: older ones have their cuts.
  const Cuts& cuts_of(Node node) {
    cuts_.resize(xag_.size());
    if (cuts_[node].empty()) {
      const Gate& gate = xag_.gate(node);
      if (gate.op != Op::Leaf) {
        const Cuts &left = cuts_of(node_of(gate.a)), &right = cuts_of(node_of(gate.b));
        cuts_[node] = merge_cuts(gate, left, right, options_.cuts_per_node);
      }
      cuts_[node].push_back(unit_cut(node));
    }
    return cuts_[node];
  }

  int level(Node node) {
    while (levels_.size() <= node) {
      const Gate& gate = xag_.gate(static_cast<Node>(levels_.size()));
      const bool leaf = gate.op == Op::Leaf;
      const int below = leaf ? 0 : std::max(levels_[node_of(gate.a)], levels_[node_of(gate.b)]);
      levels_.push_back(below + (gate.op == Op::And));
    }
    return levels_[node];
  }

  const std::vector<Recipe>& recipes_for(Table function) {
    const std::uint64_t key = scramble(function);
    if (const std::uint32_t known = recipe_index_.get(key)) return recipes_[known - 1];
    recipes_.push_back(book_.recipes(function, kRecipesPerFunction));
    recipe_index_.set(key, static_cast<std::uint32_t>(recipes_.size()));
    return recipes_.back();
  }

  // Stops counting once the cost reaches `limit`.
  Cost estimate(const Recipe& recipe, const Cut& cut, Cost limit) const {
    std::array<Sketch, kFirstAnd + kMostAnds> values{xag_.sketch(kTrue)};
    for (std::uint32_t i = 0; i < cut.size; ++i) {
      values[i + 1] = xag_.sketch(lit_of(cut.storage[i]));
    }
    const auto sum = [&](unsigned form) {
      Sketch total;
      for (; form != 0; form &= form - 1) total = total ^ values[std::countr_zero(form)];
      return total;
    };
    Cost cost{0, recipe.xors};
    unsigned fresh = 0;  // the ANDs that do not exist yet; neither can one that reads them
    for (int k = 0; k < recipe.ands && cost < limit; ++k) {
      const Form a = recipe.forms[2 * k], b = recipe.forms[2 * k + 1];
      if (const auto known = (a | b) & fresh ? std::nullopt : xag_.find_and(sum(a), sum(b))) {
        values[kFirstAnd + k] = *known;
      } else {
        fresh |= 1u << (kFirstAnd + k);
        ++cost.ands;
      }
    }
    return cost;
  }

  Lit build(const Recipe& recipe, const Cut& cut) {
    // Each sum starts from whatever was built before that leaves the fewest terms.
    std::vector<std::pair<unsigned, Lit>> built;
    for (std::uint32_t i = 0; i < cut.size; ++i) {
      built.emplace_back(2u << i, lit_of(cut.storage[i]));
    }
    const auto sum = [&](unsigned form) {
      Lit total = kFalse;
      for (unsigned rest = form & ~1u; rest != 0;) {
        const auto [part, lit] = *std::ranges::min_element(
            built, {}, [&](const auto& entry) { return std::popcount(rest ^ entry.first); });
        total = xag_.make_xor(total, lit);
        rest ^= part;
        built.emplace_back((form & ~1u) ^ rest, total);
      }
      return total ^ (form & 1);
    };
    for (int k = 0; k < recipe.ands; ++k) {
      const Lit a = sum(recipe.forms[2 * k]), b = sum(recipe.forms[2 * k + 1]);
      built.emplace_back(1u << (kFirstAnd + k), xag_.make_and(a, b));
    }
    return sum(recipe.used().back());
  }

  // Runs `action` while the logic that only `root` needs, down to the cut, is dead.
  template <typename Action>
  void without(Node root, int readers, const Cut& cut, Action action) {
    for (Node leaf : cut.leaves()) hold(lit_of(leaf), 1);
    hold(action(release(lit_of(root), readers)), readers);
    for (Node leaf : cut.leaves()) release(lit_of(leaf), 1);
  }

  Lit replace(Node root, int readers) {
    Cost best_gain;
    Cut best_cut;
    Recipe best_recipe;
    const Cuts& cuts = cuts_of(root);
    for (const Cut& cut : std::span(cuts).first(cuts.size() - 1)) {
      without(root, readers, cut, [&](Cost freed) {
        if (freed <= best_gain) return lit_of(root);
        for (const Recipe& recipe : recipes_for(cut.table)) {
          const Cost gain = freed - estimate(recipe, cut, freed - best_gain);
          if (gain <= best_gain) continue;
          best_gain = gain;
          best_cut = cut;
          best_recipe = recipe;
        }
        return lit_of(root);
      });
    }
    Lit chosen = lit_of(root);
    if (best_gain == Cost{}) return chosen;
    without(root, readers, best_cut, [&](Cost freed) {
      const Lit candidate = build(best_recipe, best_cut);
      const bool too_deep = options_.keep_depth && level(node_of(candidate)) > level(root);
      if (hold(candidate, 1) < freed && !too_deep) chosen = candidate;
      release(candidate, 1);
      return chosen;
    });
    if (references_[root] == 0) cuts_[root] = Cuts();
    return chosen;
  }

  const RecipeBook& book_;
  RewriteOptions options_;
  std::vector<int> levels_;
  std::vector<int> references_;
  HashedXag xag_;
  std::vector<Cuts> cuts_;
  std::vector<Node> stack_;
  Index recipe_index_;
  std::vector<std::vector<Recipe>> recipes_;
};

}  // namespace

Network rewrite(NetworkView network, const RecipeBook& book, RewriteOptions options,
                const Poll& poll) {
  const auto started = std::chrono::steady_clock::now();
  std::vector<int> readers(1 + network.inputs + network.gates.size(), 0);
  for (const Gate& gate : network.gates) ++readers[node_of(gate.a)], ++readers[node_of(gate.b)];
  for (Lit output : network.outputs) ++readers[node_of(output)];

  Rewriter rewriter(book, options);
  std::vector<Lit> image{kFalse};
  const auto mapped = [&](Lit lit) { return image[node_of(lit)] ^ (lit & 1); };
  for (std::uint32_t i = 0; i < network.inputs; ++i) {
    image.push_back(rewriter.add_input(readers[i + 1]));
  }
  bool in_time = options.seconds > 0;
  for (const Gate& gate : network.gates) {
    if (image.size() % 1024 == 0) {
      poll();
      const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
      in_time = spent.count() < options.seconds;
    }
    image.push_back(
        rewriter.add_gate(gate.op, mapped(gate.a), mapped(gate.b), readers[image.size()], in_time));
  }
  std::vector<Lit> outputs;
  for (Lit output : network.outputs) outputs.push_back(mapped(output));
  outputs.insert(outputs.end(), image.begin() + network.first_gate(), image.end());
  return rewriter.extract(outputs);
}

}  // namespace qpipe
