// The network is copied gate by gate. A copy whose signature matches that of an earlier node is put
// to the prover. Either the two merge, or the counter-example joins the signatures and tells many
// other pairs apart as well.
#include "sweep.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "hashed_xag.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kSignatureWords = 1 << 24;  // over all nodes
constexpr int kMostUndecided = 2;                 // for each node

class Sweeper {
 public:
  Sweeper(NetworkView network, SweepOptions options, Meter& meter)
      : options_(options),
        meter_(meter),
        random_(options.seed),
        patterns_(network.inputs, std::min<std::size_t>(kSignatureWords / network.nodes(), 128),
                  options.seed),
        signatures_(xag_.gates(), patterns_, meter),
        prover_(xag_.gates(), meter) {
    for (Node node = 0; node <= network.inputs; ++node) {
      if (node > 0) xag_.add_input();
      nodes_.push_back({lit_of(node), 0, 0});
      enrol(node);
    }
  }

  Lit add_gate(Op op, Lit a, Lit b, bool settled) {
    const Lit made = xag_.make(op, a, b);
    meter_.spend(100);
    if (meter_.exhausted()) return made;
    for (auto node = static_cast<Node>(nodes_.size()); node < xag_.size(); ++node) {
      const Gate& gate = xag_.gate(node);
      const auto below = std::max(nodes_[node_of(gate.a)].depth, nodes_[node_of(gate.b)].depth);
      nodes_.push_back({lit_of(node), 0, below + (gate.op == Op::And)});
      signatures_.simulate(node);
      if (!settled) nodes_[node].image = find_equal(node);
      if (nodes_[node].image == lit_of(node)) enrol(node);
    }
    return nodes_[node_of(made)].image ^ (made & 1);
  }

  Network extract(std::span<const Lit> outputs) const { return xag_.extract(outputs); }

 private:
  struct Entry {
    Lit image;
    Node same_key;  // plus 1; the next older node with this one's key
    std::uint32_t depth;
  };

  // Leaves out the open word, which changes with every counter-example.
  std::uint64_t key(Node node) const {
    const Word* row = signatures_.roughly(node);
    const Word flip = Word{0} - (row[0] & 1);
    const std::size_t skipped = patterns_.exhaustive ? ~std::size_t{0} : patterns_.open;
    std::uint64_t hash = 0;
    for (std::size_t w = 0; w < patterns_.words; ++w) {
      if (w != skipped) hash = (std::rotl(hash, 23) + (row[w] ^ flip)) * 0x9e3779b97f4a7c15;
    }
    meter_.spend(30 + 2 * patterns_.words);
    return scramble(hash);
  }

  void enrol(Node node) {
    const std::uint64_t hash = key(node);
    nodes_[node].same_key = newest_.get(hash);
    newest_.set(hash, node + 1);
    enrolled_.push_back(node);
  }

  bool alike(Node node, Lit other) {
    const Word *ours = signatures_.of(node), *theirs = signatures_.of(node_of(other));
    const auto agree = [&](Word x, Word y) { return (x ^ y) == polarity(other); };
    const std::size_t open = patterns_.open;
    meter_.spend(20);
    return agree(ours[open], theirs[open]) &&
           std::equal(ours, ours + patterns_.words, theirs, agree);
  }

  Lit find_equal(Node node) {
    candidates_.clear();
    for (Node next = newest_.get(key(node)); next != 0; next = nodes_[next - 1].same_key) {
      candidates_.push_back(next - 1);
    }
    meter_.spend(10 * candidates_.size());
    // A constant is the best match, and otherwise the nearest node has the easiest proof.
    if (!candidates_.empty() && candidates_.back() == 0) {
      std::rotate(candidates_.begin(), candidates_.end() - 1, candidates_.end());
    }
    int undecided = 0;
    for (Node other : candidates_) {
      const Lit flip = (*signatures_.roughly(node) ^ *signatures_.roughly(other)) & 1;
      const Lit match = lit_of(other) | flip;
      if (options_.keep_depth && nodes_[other].depth > nodes_[node].depth) continue;
      if (!alike(node, match)) continue;
      if (patterns_.exhaustive) return match;
      const Answer answer = prover_.can_differ(lit_of(node), match, kTrue, options_.limits,
                                               signatures_.sample(random_.word()));
      if (answer == Answer::No) return match;
      if (answer == Answer::Yes) refine();
      if (answer == Answer::Unknown && ++undecided == kMostUndecided) break;
      if (meter_.exhausted()) break;
    }
    return lit_of(node);
  }

  void refine() {
    if (!signatures_.add_pattern(prover_.witness(), [](Node) { return true; })) return;
    newest_ = Index();
    for (Node node : std::exchange(enrolled_, {})) enrol(node);
  }

  SweepOptions options_;
  Meter& meter_;
  Random random_;
  HashedXag xag_;
  Patterns patterns_;
  Signatures signatures_;
  Prover prover_;
  std::vector<Entry> nodes_;
  std::vector<Node> enrolled_, candidates_;
  Index newest_;
};

}  // namespace

Network sweep(NetworkView network, SweepOptions options, Meter& meter) {
  Sweeper sweeper(network, options, meter);
  std::vector<Lit> image;
  const auto mapped = [&](Lit lit) { return image[node_of(lit)] ^ (lit & 1); };
  for (Node node = 0; node <= network.inputs; ++node) image.push_back(lit_of(node));
  for (const Gate& gate : network.gates) {
    const bool settled = image.size() - network.first_gate() < options.settled;
    image.push_back(sweeper.add_gate(gate.op, mapped(gate.a), mapped(gate.b), settled));
  }
  std::vector<Lit> outputs;
  for (Lit output : network.outputs) outputs.push_back(mapped(output));
  return sweeper.extract(outputs);
}

}  // namespace qpipe
