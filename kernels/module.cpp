// The Python face of the kernels. Arrays are checked here, so that no caller can cause a crash.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "circuit.hpp"
#include "hashed_xag.hpp"
#include "rewrite.hpp"

namespace py = pybind11;
using namespace qpipe;

namespace {

template <typename T>
using Array = py::array_t<T, py::array::c_style>;
using NetworkArrays = std::tuple<std::uint32_t, Array<std::uint32_t>, Array<std::uint32_t>>;
using CircuitArrays =
    std::tuple<std::uint32_t, std::uint32_t, Array<std::int32_t>, Array<std::int32_t>>;

void require(bool holds, const char* complaint) {
  if (!holds) throw py::value_error(complaint);
}

void check_signals() {
  py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

template <typename Work>
auto unlocked(Work work) {
  py::gil_scoped_release released;
  return work();
}

template <typename Row, typename T>
std::span<const Row> rows(const Array<T>& array) {
  require(array.nbytes() % sizeof(Row) == 0, "an array has the wrong shape");
  return {reinterpret_cast<const Row*>(array.data()), array.nbytes() / sizeof(Row)};
}

NetworkView view(const NetworkArrays& arrays) {
  const auto& [inputs, gates, outputs] = arrays;
  const NetworkView network{inputs, rows<Gate>(gates), rows<Lit>(outputs)};
  require(inputs < 1u << 30 && network.nodes() < 1u << 30, "the network is too large");
  Node node = network.first_gate();
  for (const Gate& gate : network.gates) {
    require(gate.op < Op::Leaf && node_of(std::max(gate.a, gate.b)) < node++, "malformed gate");
  }
  for (Lit output : network.outputs) require(node_of(output) < node, "malformed output");
  return network;
}

CircuitView view(const CircuitArrays& arrays) {
  const auto& [qubits, bits, operations, controls] = arrays;
  const CircuitView circuit{qubits, bits, rows<Operation>(operations), rows<std::int32_t>(controls)};
  const auto within = [](std::int64_t value, std::int64_t least, std::int64_t limit) {
    require(least <= value && value < limit, "malformed circuit");
  };
  std::size_t total = 0;
  for (const Operation& operation : circuit.operations) {
    within(operation.target, 0, circuit.qubits);
    within(operation.controls, 0, circuit.qubits);
    within(operation.bit, operation.kind == Kind::Measure ? 0 : -1, circuit.bits);
    within(operation.spare, -1, circuit.qubits);
    total += operation.controls;
  }
  require(total == circuit.controls.size(), "malformed circuit");
  for (auto control : circuit.controls) within(control >> 1, 0, circuit.qubits);
  return circuit;
}

Array<std::uint32_t> to_array(const std::vector<std::uint32_t>& values) {
  return Array<std::uint32_t>(static_cast<py::ssize_t>(values.size()), values.data());
}

NetworkArrays to_arrays(const Network& network) {
  const Array<std::uint32_t> gates({static_cast<py::ssize_t>(network.gates.size()), py::ssize_t{3}},
                                   reinterpret_cast<const std::uint32_t*>(network.gates.data()));
  return {network.inputs, gates, to_array(network.outputs)};
}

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

PYBIND11_MODULE(_kernels, module) {
  module.def("simulate", [](const NetworkArrays& arrays, const Array<std::uint64_t>& patterns) {
    const NetworkView network = view(arrays);
    require(patterns.ndim() == 2 && patterns.shape(0) == network.inputs, "one row per input");
    const py::ssize_t words = patterns.shape(1);
    Array<std::uint64_t> results({static_cast<py::ssize_t>(network.outputs.size()), words});
    std::uint64_t* const out = results.mutable_data();
    unlocked([&] { simulate(network, patterns.data(), words, out, check_signals); });
    return results;
  });
  module.def("and_levels",
             [](const NetworkArrays& arrays) { return to_array(and_levels(view(arrays))); });
  module.def("prune", [](const NetworkArrays& arrays) { return to_arrays(prune(view(arrays))); });
  module.def("share", [](const NetworkArrays& arrays) {
    const NetworkView network = view(arrays);
    return to_arrays(unlocked([&] { return share(network, check_signals); }));
  });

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
