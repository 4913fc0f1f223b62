// The lowering of AND depth, for Python.
#pragma once

#include "python/bindings.hpp"
#include "xag/shallow.hpp"

namespace qpipe {

void bind_shallow(Module& module) {
  module.def("free_exclusive_ors", [](const NetworkArrays& arrays, std::uint64_t seed, double steps,
                                      double seconds) {
    const NetworkView network = view(arrays);
    Meter meter(steps, seconds, check_signals);
    return to_arrays(unlocked([&] { return free_exclusive_ors(network, seed, meter); }));
  });
  module.def("make_shallow", [](const NetworkArrays& arrays, std::size_t most_ands, double steps,
                                double seconds) {
    const NetworkView network = view(arrays);
    Meter meter(steps, seconds, check_signals);
    const Network found = unlocked([&] { return make_shallow(network, most_ands, meter); });
    return std::pair(to_arrays(found), meter.spent());
  });
}

}  // namespace qpipe
