#include "core/circuit.hpp"

#include <algorithm>

namespace qpipe {

std::uint32_t depth(CircuitView circuit, bool only_t) {
  std::vector<std::uint32_t> qubits(circuit.qubits, 0), bits(circuit.bits, 0);
  std::uint32_t deepest = 0;
  circuit.for_each([&](const Operation& operation, std::span<const std::int32_t> controls) {
    std::uint32_t level = qubits[operation.target];
    for (auto control : controls) level = std::max(level, qubits[control >> 1]);
    const bool measures = operation.kind == Kind::Measure;  // so its bit's old value is no matter
    if (operation.bit >= 0 && !measures) level = std::max(level, bits[operation.bit]);
    level += !only_t || operation.kind == Kind::T || operation.kind == Kind::Tdg;
    qubits[operation.target] = level;
    for (auto control : controls) qubits[control >> 1] = level;
    if (measures) bits[operation.bit] = level;
    deepest = std::max(deepest, level);
    return true;
  });
  return deepest;
}

}  // namespace qpipe
