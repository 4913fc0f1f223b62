// Lowers the AND depth: offers earlier ways to compute each node, then picks those that it needs.
#pragma once

#include "meter.hpp"

namespace qpipe {

// The shallowest network found with at most `most_ands` ANDs, or else a copy of the given one.
Network make_shallow(NetworkView network, std::size_t most_ands, Meter& meter);

}  // namespace qpipe
