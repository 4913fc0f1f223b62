// pybind11's `def` builds a signature, a tuple of casters and a dispatcher for each function, and
// that took a third of the time to compile the bindings. Here all functions share one dispatcher.
#pragma once

#include <pybind11/pybind11.h>

namespace py = pybind11;

namespace qpipe {

class Module : public py::module_ {
 public:
  explicit Module(const py::module_& module) : py::module_(module) {}

  // Takes a function, or a lambda that captures nothing. Python passes arguments by position.
  template <typename Function>
  void def(const char* name, Function function) {
    add(name, +function);
  }

 private:
  using Erased = void (*)();

  template <typename T>
  static py::detail::make_caster<T> loaded(py::handle argument) {
    py::detail::make_caster<T> caster;
    if (!caster.load(argument, /*convert=*/true)) throw py::type_error("an argument does not fit");
    return caster;
  }

  template <typename Result, typename... Parameters, std::size_t... kPlaces>
  static py::object call(Result (*function)(Parameters...), [[maybe_unused]] const py::args& given,
                         std::index_sequence<kPlaces...>) {
    const auto run = [&] {
      return function(py::detail::cast_op<Parameters>(
          loaded<Parameters>(PyTuple_GET_ITEM(given.ptr(), kPlaces)))...);
    };
    if constexpr (std::is_void_v<Result>) {
      run();
      return py::none();
    } else if constexpr (std::is_base_of_v<py::object, Result>) {
      return run();
    } else {
      return py::cast(run());
    }
  }

  template <typename Result, typename... Parameters>
  void add(const char* name, Result (*function)(Parameters...)) {
    add(name, sizeof...(Parameters), reinterpret_cast<Erased>(function),
        [](Erased erased, const py::args& given) {
          return call(reinterpret_cast<decltype(function)>(erased), given,
                      std::index_sequence_for<Parameters...>());
        });
  }

  void add(const char* name, std::size_t arity, Erased function,
           py::object (*caller)(Erased, const py::args&)) {
    py::module_::def(name, [=](const py::args& given) {
      if (given.size() != arity) throw py::type_error("the number of arguments does not fit");
      return caller(function, given);
    });
  }
};

}  // namespace qpipe
