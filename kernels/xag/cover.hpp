// Settles the choices of a graph for few ANDs within a depth, as technology mappers recover area.
#pragma once

#include "core/meter.hpp"
#include "xag/choices.hpp"

namespace qpipe {

// No output may have a level above `depth`. The meter only cuts the saving of ANDs short. The
// outputs are followed by each of the `twins`, or by a constant if it is not read.
Network cover(const ChoiceGraph& graph, std::span<const Lit> outputs, std::span<const Lit> twins,
              Level depth, Meter& meter);

}  // namespace qpipe
