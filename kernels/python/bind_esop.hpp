// Extracting, minimising and checking ESOPs, for Python.
#pragma once

#include "esop/exorlink.hpp"
#include "esop/kronecker.hpp"
#include "python/bindings.hpp"
#include "solvers/decide.hpp"

namespace qpipe {
namespace {

using CubeArrays = std::pair<Array<std::uint8_t>, Array<std::uint8_t>>;

CubesView cubes_view(const CubeArrays& arrays) {
  const auto& [literals, marks] = arrays;
  require(literals.ndim() == 2 && marks.ndim() == 2, "cubes are not rows");
  require(literals.shape(0) == marks.shape(0), "literals and marks disagree");
  const auto all = rows<std::uint8_t>(literals);
  require(std::ranges::all_of(all, [](auto literal) { return literal <= kAny; }), "bad literal");
  const auto extent = [](const auto& array, int axis) { return std::size_t(array.shape(axis)); };
  return {extent(marks, 0), extent(literals, 1), extent(marks, 1), literals.data(), marks.data()};
}

CubeArrays to_arrays(const Cubes& cubes, std::size_t inputs, std::size_t outputs) {
  return {Array<std::uint8_t>({cubes.count, inputs}, cubes.literals.data()),
          Array<std::uint8_t>({cubes.count, outputs}, cubes.marks.data())};
}

}  // namespace

void bind_esop(Module& module) {
  module.def("kronecker", [](const NetworkArrays& arrays, bool positive, bool with_cares,
                             double most_cubes, double steps_per_cube, std::uint64_t seed,
                             double steps, double seconds) {
    const NetworkView network = view(arrays);
    require(!with_cares || network.outputs.size() % 2 == 0, "the cares do not fit");
    const std::size_t outputs = network.outputs.size() >> with_cares;
    Meter meter(steps, seconds, check_signals);
    const KroneckerOptions options{positive, with_cares, most_cubes, steps_per_cube, seed};
    const auto found = unlocked([&] { return kronecker(network, options, meter); });
    std::optional<std::pair<double, CubeArrays>> result;
    if (found) result.emplace(found->count, to_arrays(found->cubes, network.inputs, outputs));
    return std::pair(result, meter.spent());
  });
  py::class_<Cares>(module, "Cares")
      .def(py::init([](const NetworkArrays& arrays, double steps, double seconds) {
        const NetworkView network = view(arrays);
        return unlocked([&] { return new Cares(network, steps, seconds, check_signals); });
      }));
  module.def("anneal", [](const CubeArrays& arrays, Cares* cares, std::array<int, 4> prices,
                          bool cubes_first, double hot, double cold, std::uint64_t seed,
                          double steps, double seconds) {
    const CubesView cubes = cubes_view(arrays);
    if (cares && cares->outputs() == 0) cares = nullptr;
    require(!cares || (cares->inputs() == cubes.inputs && cares->outputs() == cubes.outputs),
            "the cares do not fit");
    Meter meter(steps, seconds, check_signals);
    const auto [cube, literal, negative, mark] = prices;
    const AnnealOptions options{
        {cube, literal, negative, mark}, cubes_first, hot, cold, steps, seed};
    const Cubes found = unlocked([&] { return anneal(cubes, cares, options, meter); });
    return to_arrays(found, cubes.inputs, cubes.outputs);
  });
  module.def("decide_esop", [](const NetworkArrays& arrays, const CubeArrays& cube_arrays,
                               double steps, double seconds) {
    const NetworkView network = view(arrays);
    const CubesView cubes = cubes_view(cube_arrays);
    require(network.inputs == cubes.inputs && network.outputs.size() == 2, "the cubes do not fit");
    Meter meter(steps, seconds, check_signals);
    const Decision found = unlocked([&] { return decide_esop(network, cubes, meter); });
    return std::pair(std::pair(found.witness, found.complete), meter.spent());
  });
}

}  // namespace qpipe
