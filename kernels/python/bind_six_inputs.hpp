// The book of 6-input circuits, for Python.
#pragma once

#include "python/bindings.hpp"
#include "xag/six_inputs.hpp"

namespace qpipe {

void bind_six_inputs(Module& module) {
  py::class_<SixInputBook>(module, "SixInputBook")
      .def(py::init([](const Array<std::uint8_t>& records) {
        return SixInputBook(rows<std::uint8_t>(records));
      }))
      .def("fewest_ands", &SixInputBook::fewest_ands)
      .def("circuit", [](const SixInputBook& book, SixTable function) {
        const auto recipe = unlocked([&] { return book.recipe(function); });
        if (!recipe) throw std::runtime_error("the 6-input database lacks a circuit");
        return std::vector<forms::Form>(recipe->used().begin(), recipe->used().end());
      });
}

}  // namespace qpipe
