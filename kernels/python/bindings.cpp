// The Python face of the kernels. It is one unit, because pybind11 is slow to compile.
#include "core/circuit.hpp"
#include "core/hashed_xag.hpp"
#include "python/bind_cascade.hpp"
#include "python/bind_cnots.hpp"
#include "python/bind_crashes.hpp"
#include "python/bind_esop.hpp"
#include "python/bind_interrupts.hpp"
#include "python/bind_lut_map.hpp"
#include "python/bind_miter.hpp"
#include "python/bind_optimise.hpp"
#include "python/bind_pebbling.hpp"
#include "python/bind_shallow.hpp"
#include "python/bind_six_inputs.hpp"
#include "python/bind_states.hpp"
#include "python/bind_t_count.hpp"
#include "python/bind_transform.hpp"
#include "python/bindings.hpp"
#include "xag/rewrite.hpp"

using namespace qpipe;

namespace {

RecipeBook make_book(const std::vector<std::vector<Form>>& circuits) {
  std::vector<Recipe> recipes;
  for (const auto& forms : circuits) {
    Recipe& recipe = recipes.emplace_back();
    require(forms.size() % 2 == 1 && forms.size() <= recipe.forms.size(), "malformed circuit");
    recipe.ands = static_cast<int>(forms.size() / 2);
    for (std::size_t i = 0; i < forms.size(); ++i) {
      require(forms[i] >> (kFirstAnd + i / 2) == 0, "a circuit reads an AND too early");
      recipe.forms[i] = forms[i];
    }
  }
  return RecipeBook(recipes);
}

}  // namespace

PYBIND11_MODULE(_kernels, handle) {
  Module module(handle);
  bind_esop(module);
  cascades::bind_cascade(module);
  cnots::bind_cnots(module);
  bind_crashes(module);
  bind_interrupts(module);
  bind_lut_map(module);
  bind_miter(module);
  bind_optimise(module);
  bind_pebbling(module);

  module.def("simulate", [](const NetworkArrays& arrays, const Array<std::uint64_t>& patterns) {
    const NetworkView network = view(arrays);
    require(patterns.ndim() == 2 && patterns.shape(0) == network.inputs, "one row per input");
    const py::ssize_t words = patterns.shape(1);
    Array<std::uint64_t> results({static_cast<py::ssize_t>(network.outputs.size()), words});
    std::uint64_t* const out = results.mutable_data();
    const std::uint64_t* const in = patterns.data();
    unlocked([&] { simulate(network, in, words, out, check_signals); });
    return results;
  });
  module.def("and_levels",
             [](const NetworkArrays& arrays) { return to_array(and_levels(view(arrays))); });
  module.def("prune", [](const NetworkArrays& arrays) { return to_arrays(prune(view(arrays))); });
  module.def("share", [](const NetworkArrays& arrays) {
    const NetworkView network = view(arrays);
    return to_arrays(unlocked([&] { return share(network, check_signals); }));
  });

  bind_shallow(module);
  bind_six_inputs(module);
  bind_states(module);
  bind_t_count(module);
  bind_transform(module);
  module.def("class_representatives", &class_representatives);
  py::class_<RecipeBook>(module, "RecipeBook")
      .def(py::init(&make_book))
      .def("circuit", [](const RecipeBook& book, Table function) {
        const Recipe recipe = book.recipes(function, 1).front();
        return std::vector<Form>(recipe.used().begin(), recipe.used().end());
      });
  module.def("rewrite", [](const NetworkArrays& arrays, const RecipeBook& book,
                           std::size_t cuts, bool keep_depth, double seconds) {
    const NetworkView network = view(arrays);
    const RewriteOptions options{cuts, keep_depth, seconds};
    return to_arrays(unlocked([&] { return rewrite(network, book, options, check_signals); }));
  });

  module.def("depth",
             [](const CircuitArrays& arrays, bool only_t) { return depth(view(arrays), only_t); });
  module.def("lift", [](const CircuitArrays& arrays, std::uint32_t free_qubits) -> py::object {
    const CircuitView circuit = view(arrays);
    require(free_qubits <= circuit.qubits, "more free qubits than qubits");
    const auto lifted = unlocked([&] { return lift(circuit, free_qubits, check_signals); });
    if (!lifted) return py::none();
    return py::make_tuple(to_arrays(lifted->network), lifted->revealed, lifted->promising_gates);
  });
}
