// Refactoring: forgets the structure of a large cone, and builds it anew from its decision diagram.
#pragma once

#include "core/meter.hpp"

namespace qpipe {

struct RefactorOptions {
  bool to_inputs;  // take whole cones, and those with nearly the same inputs together
  double slack;    // the share of ANDs by which a new cone may be larger
  bool keep_depth;
  std::uint64_t seed;
};

// The outputs are followed by twins, as `EditableXag::extract` gives them.
Network refactor(NetworkView network, RefactorOptions options, Meter& meter);

}  // namespace qpipe
