// Gradients of expectation values, by the adjoint method.
#pragma once

#include <nanobind/nanobind.h>

namespace qstack::simulator {

// Adds the class `AdjointSweep`.
void bind_adjoint(nanobind::module_& module);

}  // namespace qstack::simulator
