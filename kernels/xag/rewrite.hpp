// One pass of cut rewriting for fewer ANDs.
#pragma once

#include "core/network.hpp"
#include "xag/recipes.hpp"

namespace qpipe {

struct RewriteOptions {
  std::size_t cuts_per_node;
  bool keep_depth;  // no signal may get more ANDs on a path than it had
  double seconds;  // after this long, the remaining gates are only copied
};

// Every gate must be read. The outputs never take more ANDs than `network` has. They are followed
// by the twin of each gate.
Network rewrite(NetworkView network, const RecipeBook& book, RewriteOptions options,
                const Poll& poll);

}  // namespace qpipe
