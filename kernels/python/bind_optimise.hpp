// Bindings of the searches that count their steps. Each returns the steps that it took.
#pragma once

#include "check/backward_rewriting.hpp"
#include "python/bindings.hpp"
#include "solvers/decide.hpp"
#include "solvers/frontier.hpp"
#include "solvers/sweep.hpp"
#include "solvers/twins.hpp"
#include "xag/refactor.hpp"
#include "xag/resub.hpp"

namespace qpipe {
namespace {

template <typename Search>
std::pair<NetworkArrays, std::uint64_t> metered(const NetworkArrays& arrays, double steps,
                                                double seconds, Search search) {
  const NetworkView network = view(arrays);
  Meter meter(steps, seconds, check_signals);
  const Network found = unlocked([&] { return search(network, meter); });
  return {to_arrays(found), meter.spent()};
}

}  // namespace

void bind_optimise(Module& module) {
  py::class_<Patterns>(module, "Patterns")
      .def(py::init<std::uint32_t, std::size_t, std::uint64_t>());
  module.def("sweep", [](const NetworkArrays& arrays, Patterns& patterns, std::int64_t conflicts,
                         std::size_t gates, std::size_t settled, bool keep_depth,
                         std::uint64_t seed, double steps, double seconds) {
    require(patterns.inputs == std::get<0>(arrays), "the patterns do not fit");
    return metered(arrays, steps, seconds, [&](NetworkView network, Meter& meter) {
      return sweep(network, {{conflicts, gates}, settled, keep_depth, seed}, patterns, meter);
    });
  });
  module.def("adopt_twins", [](const NetworkArrays& arrays, const NetworkArrays& claimed,
                               bool has_gaps, double steps, double seconds) {
    const NetworkView twins = view(claimed), own = view(arrays);
    require(twins.inputs == own.inputs && twins.outputs.size() >= own.gates.size(),
            "each gate needs a twin");
    return metered(arrays, steps, seconds, [&](NetworkView network, Meter& meter) {
      return adopt_twins(network, twins, has_gaps, meter);
    });
  });
  module.def("decide", [](const NetworkArrays& arrays, double steps, double seconds) {
    const NetworkView network = view(arrays);
    Meter meter(steps, seconds, check_signals);
    const Decision found = unlocked([&] { return decide(network, meter); });
    return std::pair(std::pair(found.witness, found.complete), meter.spent());
  });
  module.def("decide_by_frontier", [](const NetworkArrays& arrays, const Array<std::int32_t>& given,
                                      double steps, double seconds) {
    const NetworkView network = view(arrays);
    const auto places = rows<std::int32_t>(given);
    require(places.size() == network.inputs, "each input needs a place");
    Meter meter(steps, seconds, check_signals);
    const Decision found = unlocked([&] { return decide_by_frontier(network, places, meter); });
    return std::pair(std::pair(found.witness, found.complete), meter.spent());
  });
  module.def("refactor", [](const NetworkArrays& arrays, bool to_inputs, double slack,
                            bool keep_depth, std::uint64_t seed, double steps, double seconds) {
    return metered(arrays, steps, seconds, [&](NetworkView network, Meter& meter) {
      return refactor(network, {to_inputs, slack, keep_depth, seed}, meter);
    });
  });
  module.def("rewrite_backwards", [](const NetworkArrays& arrays, std::size_t limbs, std::size_t first_bit,
                        std::uint32_t shallow, double steps, double seconds) {
    const Network network = prune(view(arrays));
    require(first_bit > 0 && first_bit + network.outputs.size() <= 64 * limbs, "too few limbs");
    Meter meter(steps, seconds, check_signals);
    const RewritingOptions options{limbs, first_bit, shallow};
    const auto found = unlocked([&] { return rewrite_backwards(network.view(), options, meter); });
    std::vector<std::pair<std::vector<Node>, std::vector<std::uint64_t>>> summands;
    for (const Summand& summand : found.value_or(std::vector<Summand>())) {
      summands.emplace_back(summand.inputs, summand.weight.limbs);
    }
    return std::pair(summands, meter.spent());
  });
  module.def("resub", [](const NetworkArrays& arrays, Patterns* patterns, std::size_t above,
                         std::size_t far, int wanders, bool keep_depth, std::uint64_t seed,
                         double steps, double seconds) {
    require(!patterns || patterns->inputs == std::get<0>(arrays), "the patterns do not fit");
    return metered(arrays, steps, seconds, [&](NetworkView network, Meter& meter) {
      return resubstitute(network, {above, far, wanders, keep_depth, seed}, patterns, meter);
    });
  });
}

}  // namespace qpipe
