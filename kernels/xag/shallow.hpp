// Lowers the AND depth: offers earlier ways to compute each node, then picks those that it needs.
#pragma once

#include "core/meter.hpp"

namespace qpipe {

// An OR of two signals that are never both true is a XOR, and takes no level.
Network free_exclusive_ors(NetworkView network, std::uint64_t seed, Meter& meter);

// The shallowest network found with at most `most_ands` ANDs, or else a copy of the given one.
// The outputs are followed by the twin of each gate, or by a constant if it has none.
Network make_shallow(NetworkView network, std::size_t most_ands, Meter& meter);

}  // namespace qpipe
