// Bindings of the LUT mapper.
#pragma once

#include "python/bindings.hpp"
#include "xag/lut_map.hpp"

namespace qpipe {

void bind_lut_map(Module& module) {
  module.def("expose_xors", [](const NetworkArrays& arrays) {
    const NetworkView network = view(arrays);
    return to_arrays(unlocked([&] { return expose_xors(network, check_signals); }));
  });
  module.def("map_luts", [](const NetworkArrays& arrays, std::uint32_t most_leaves,
                            std::uint32_t cuts, bool free_xors, double seconds) {
    const NetworkView network = view(arrays);
    require(2 <= most_leaves && most_leaves <= kMostLutLeaves && cuts > 0, "malformed options");
    const LutOptions options{most_leaves, cuts, free_xors};
    Meter meter(std::numeric_limits<double>::infinity(), seconds, check_signals);
    std::vector<std::uint32_t> roots, sizes, leaves, parities;
    for (const Lut& lut : unlocked([&] { return map_luts(network, options, meter); })) {
      roots.push_back(lut.root);
      sizes.push_back(static_cast<std::uint32_t>(lut.leaves.size()));
      leaves.insert(leaves.end(), lut.leaves.begin(), lut.leaves.end());
      parities.push_back(lut.parity);
    }
    return py::make_tuple(to_array(roots), to_array(sizes), to_array(leaves), to_array(parities));
  });
}

}  // namespace qpipe
