// The removal of CNOTs, for Python.
#pragma once

#include <cmath>

#include "ct/cnots.hpp"
#include "python/bindings.hpp"

namespace qpipe::cnots {
namespace {

constexpr std::pair<Kind, int> kPhases[] = {
    {Kind::Z, 4}, {Kind::S, 2}, {Kind::Sdg, 6}, {Kind::T, 1}, {Kind::Tdg, 7}};

int angles_of(Kind kind) { return kind == Kind::U3 ? 3 : kind >= Kind::Rx; }

std::vector<Step> steps_of(CircuitView circuit, std::size_t angles) {
  std::vector<Step> steps;
  std::int32_t used = 0;
  circuit.for_each([&](const Operation& operation, std::span<const std::int32_t> controls) {
    const auto [kind, target, arity, bit, _] = operation;
    const bool is_pauli = kind == Kind::X || kind == Kind::Z;
    const bool is_known = (Kind::X <= kind && kind <= Kind::Reset) ||
                          (Kind::Rx <= kind && kind <= Kind::U3);
    require(is_known && arity <= is_pauli && (bit < 0 || is_pauli || kind == Kind::Measure) &&
                (!arity || (controls[0] % 2 == 0 && controls[0] / 2 != target)),
            "a gate is not Clifford+T or a rotation");
    Step step{kind, target, arity ? controls[0] / 2 : -1, bit, used};
    used += angles_of(kind);
    for (const auto& [phase, eighths] : kPhases) {
      if (kind == phase && !arity && bit < 0) step = phase_on(target, eighths);
    }
    steps.push_back(step);
    return true;
  });
  require(static_cast<std::size_t>(used) == angles, "angles and gates disagree");
  return steps;
}

py::tuple arrays_of(const Program& program) {
  std::vector<Operation> gates;
  std::vector<std::int32_t> controls;
  std::vector<double> angles;
  for (const Step& step : program.steps) {
    const auto add = [&](Kind kind) {
      gates.push_back({kind, step.target, step.control >= 0, step.bit, -1});
    };
    if (step.kind == Kind::T) {
      const bool takes_two = step.amount == 3 || step.amount == 5;
      for (const auto& [phase, eighths] : kPhases) {
        if (eighths == step.amount - takes_two || (takes_two && eighths == 1)) add(phase);
      }
      continue;
    }
    add(step.kind);
    if (step.control >= 0) controls.push_back(2 * step.control);
    for (int k = 0; k < angles_of(step.kind); ++k) {
      angles.push_back(program.angles[step.amount + k]);
    }
  }
  return py::make_tuple(flattened(gates), flattened(controls),
                        Array<double>(std::ssize(angles), angles.data()));
}

void tidy(Program& program) {
  for (int round = 0; round < 8; ++round) {
    const std::size_t before = program.steps.size();
    cancel(program);
    if (round == 0) delay_nots(program);
    if (before - program.steps.size() <= before / 1000) break;
  }
}

using SweepRow = std::tuple<int, int, bool, bool, double>;

// Gives the smallest circuit that any sweep left.
py::tuple fewer_cnots(const CircuitArrays& arrays, const Array<double>& angles,
                      const std::vector<std::uint32_t>& zeros, bool is_sparse,
                      const std::vector<SweepRow>& sweeps, std::uint64_t seed, double seconds) {
  const CircuitView circuit = view(arrays);
  const auto given = rows<double>(angles);
  Program program{std::vector<char>(circuit.qubits), steps_of(circuit, given.size()),
                  {given.begin(), given.end()}, is_sparse};
  for (auto qubit : zeros) {
    require(qubit < circuit.qubits, "no such qubit");
    program.starts_zero[qubit] = true;
  }
  for (const SweepRow& row : sweeps) {
    require((std::get<0>(row) | 1) == 3 && 0 < std::get<1>(row) && std::get<1>(row) <= 4096,
            "malformed sweep");
  }
  Meter meter(INFINITY, seconds, check_signals);
  return arrays_of(unlocked([&] {
    Random random(seed);
    tidy(program);
    Program best = program;
    for (const auto& [wires, reach, siblings, wanders, heat] : sweeps) {
      meter.spend(100 * program.steps.size());
      if (meter.exhausted()) break;
      if (wanders && !is_sparse) scatter_phases(program, random);
      reframe(program, {wires, reach, siblings, wanders, heat}, random, meter);
      cancel(program);
      if (program.size() < best.size()) best = program;
    }
    delay_nots(best);
    return best;
  }));
}

}  // namespace

void bind_cnots(Module& module) { module.def("fewer_cnots", &fewer_cnots); }

}  // namespace qpipe::cnots
