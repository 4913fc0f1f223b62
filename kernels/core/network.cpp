#include "core/network.hpp"

#include <algorithm>

#include "core/vectorised.hpp"

namespace qpipe {
namespace {

constexpr std::size_t kBlockWords = 8;

struct alignas(64) Block {
  std::uint64_t lane[kBlockWords];
};

QPIPE_VECTORISED void simulate_block(std::span<const Gate> gates, const Block* values,
                                     Block* next) {
  for (const Gate& gate : gates) {
    const Block &a = values[node_of(gate.a)], &b = values[node_of(gate.b)];
    const std::uint64_t flip_a = polarity(gate.a), flip_b = polarity(gate.b);
    Block result;
    if (gate.op == Op::And) {
      for (std::size_t i = 0; i < kBlockWords; ++i) {
        result.lane[i] = (a.lane[i] ^ flip_a) & (b.lane[i] ^ flip_b);
      }
    } else {
      for (std::size_t i = 0; i < kBlockWords; ++i) {
        result.lane[i] = a.lane[i] ^ b.lane[i] ^ flip_a ^ flip_b;
      }
    }
    *next++ = result;
  }
}

}  // namespace

void simulate(NetworkView network, const std::uint64_t* patterns, std::size_t words,
              std::uint64_t* results, const Poll& poll) {
  std::vector<Block> values(network.nodes(), Block{});
  std::size_t work = 0;
  for (std::size_t start = 0; start < words; start += kBlockWords) {
    const std::size_t lanes = std::min(kBlockWords, words - start);
    for (std::size_t input = 0; input < network.inputs; ++input) {
      std::copy_n(patterns + input * words + start, lanes, values[input + 1].lane);
    }
    simulate_block(network.gates, values.data(), values.data() + network.first_gate());
    for (std::size_t output = 0; output < network.outputs.size(); ++output) {
      const Lit lit = network.outputs[output];
      for (std::size_t i = 0; i < lanes; ++i) {
        results[output * words + start + i] = values[node_of(lit)].lane[i] ^ polarity(lit);
      }
    }
    if ((work += values.size()) > 1u << 24) {
      work = 0;
      poll();
    }
  }
}

std::vector<std::uint32_t> and_levels(NetworkView network) {
  std::vector<std::uint32_t> levels(network.first_gate(), 0);
  for (const Gate& gate : network.gates) {
    const auto deepest = std::max(levels[node_of(gate.a)], levels[node_of(gate.b)]);
    levels.push_back(deepest + (gate.op == Op::And));
  }
  return levels;
}

Network prune(NetworkView network) {
  const Node first = network.first_gate();
  std::vector<bool> needed(network.nodes(), false);
  for (Lit output : network.outputs) needed[node_of(output)] = true;
  for (std::size_t i = network.gates.size(); i-- > 0;) {
    if (!needed[first + i]) continue;
    needed[node_of(network.gates[i].a)] = needed[node_of(network.gates[i].b)] = true;
  }

  Network kept{network.inputs, {}, {}};
  std::vector<Node> renamed(network.nodes());
  const auto rename = [&](Lit lit) { return lit_of(renamed[node_of(lit)]) | (lit & 1); };
  for (Node node = 0; node < network.nodes(); ++node) {
    if (node < first) {
      renamed[node] = node;
    } else if (needed[node]) {
      const Gate& gate = network.gates[node - first];
      renamed[node] = static_cast<Node>(first + kept.gates.size());
      kept.gates.push_back({gate.op, rename(gate.a), rename(gate.b)});
    }
  }
  for (Lit output : network.outputs) kept.outputs.push_back(rename(output));
  return kept;
}

}  // namespace qpipe
