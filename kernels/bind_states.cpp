// The simulation of states, for Python.
#include <pybind11/complex.h>

#include "bindings.hpp"
#include "sparse.hpp"

namespace qpipe {

void bind_states(py::module_& module) {
  module.def("evolve", [](const CircuitArrays& arrays, const Array<double>& angles,
                          const Array<std::uint64_t>& states, const Array<Amplitude>& amplitudes,
                          const Array<std::uint8_t>& ends, std::uint64_t seed,
                          std::size_t most_terms, double steps, double seconds) -> py::object {
    const CircuitView circuit = view(arrays);
    std::size_t wanted = 0;
    for (const Operation& operation : circuit.operations) wanted += angles_of(operation.kind);
    require(wanted == rows<double>(angles).size(), "angles and gates disagree");
    require(states.ndim() == 2 && states.shape(0) == amplitudes.size(), "one row per amplitude");
    require(64 * states.shape(1) >= std::max(circuit.qubits, 1u), "the states are too narrow");
    require(ends.size() == 0 || ends.size() == circuit.qubits, "one end per qubit");
    require(most_terms < 1u << 30, "too many terms");
    Terms terms{static_cast<std::size_t>(states.shape(1)),
                {states.data(), states.data() + states.size()},
                {amplitudes.data(), amplitudes.data() + amplitudes.size()}};
    const EvolveOptions options{rows<std::uint8_t>(ends), seed, most_terms};
    const auto turns = rows<double>(angles);
    Meter meter(steps, seconds, check_signals);
    if (!unlocked([&] { return evolve(circuit, turns, terms, options, meter); })) return py::none();
    const auto count = static_cast<py::ssize_t>(terms.amplitudes.size());
    return py::make_tuple(Array<std::uint64_t>({count, states.shape(1)}, terms.states.data()),
                          Array<Amplitude>(count, terms.amplitudes.data()), terms.exponent,
                          meter.spent());
  });
}

}  // namespace qpipe
