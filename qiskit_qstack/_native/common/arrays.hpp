// NumPy arrays at the entry of native code: their types, bounds checks, and results.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace qstack {

template <class T, std::size_t Dimensions>
using ContiguousArray = nanobind::ndarray<const T, nanobind::ndim<Dimensions>, nanobind::c_contig,
                                          nanobind::device::cpu>;

// Contiguous, and aligned by the caster below.
template <class T, std::size_t Dimensions = 1>
struct InputArray : ContiguousArray<T, Dimensions> {};

template <class T>
using OutputArray = nanobind::ndarray<nanobind::numpy, T>;

// Raises ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Requires every element to lie in [low, high).
template <class Array>
void require_range(const Array& array, std::int64_t low, std::int64_t high, const char* name) {
  for (std::size_t i = 0, size = array.size(); i < size; ++i) {
    const auto value = static_cast<std::int64_t>(array.data()[i]);
    if (value < low || value >= high) {
      throw std::invalid_argument(std::string(name) + " must lie in [" + std::to_string(low) +
                                  ", " + std::to_string(high) + "), got " + std::to_string(value));
    }
  }
}

// Hands a vector to NumPy without copying it. Needs the GIL.
template <class T>
OutputArray<T> to_numpy(std::vector<T>&& values, std::initializer_list<std::size_t> shape) {
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  nanobind::capsule owner(owned.get(),
                          [](void* held) noexcept { delete static_cast<std::vector<T>*>(held); });
  return OutputArray<T>(owned.release()->data(), shape, owner);
}

template <class T>
OutputArray<T> to_numpy(std::vector<T>&& values) {
  const std::size_t size = values.size();
  return to_numpy(std::move(values), {size});
}

}  // namespace qstack

// An array that views a received message, as on a Dask worker, may start at any byte. It is copied.
template <class T, std::size_t Dimensions>
struct nanobind::detail::type_caster<qstack::InputArray<T, Dimensions>> {
  using Aligned = qstack::InputArray<T, Dimensions>;
  using Contiguous = qstack::ContiguousArray<T, Dimensions>;
  NB_TYPE_CASTER(Aligned, make_caster<Contiguous>::Name)

  bool from_python(handle source, std::uint32_t flags, cleanup_list* cleanup) noexcept {
    make_caster<Contiguous> caster;
    if (!caster.from_python(source, flags, cleanup)) return false;
    if (reinterpret_cast<std::uintptr_t>(caster.value.data()) % alignof(T) != 0) {
      const object copy = steal(PyObject_CallMethod(source.ptr(), "copy", nullptr));
      if (!copy.is_valid()) return PyErr_Clear(), false;
      if (!caster.from_python(copy, flags, cleanup)) return false;
    }
    static_cast<Contiguous&>(value) = std::move(caster.value);
    return true;
  }
};
