cmake_minimum_required(VERSION 3.26)
project(qiskit_qstack LANGUAGES NONE)

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(FATAL_ERROR "qiskit-qstack needs a C++17 compiler (GCC or Clang), and none was found. "
                      "Install one (Debian: apt install g++; macOS: xcode-select --install), "
                      "or set CXX.")
endif()
enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "cstddef" QSTACK_IS_X86_64)

# Each component is its own extension module, so using one never loads another.
function(qstack_add_module name)
  nanobind_add_module(${name} NB_STATIC NOMINSIZE NB_DOMAIN qiskit_qstack NB_SUPPRESS_WARNINGS ${ARGN})
  target_include_directories(${name} PRIVATE "${PROJECT_SOURCE_DIR}")
  target_compile_options(${name} PRIVATE -Wall -Wextra)
  # Elsewhere, compilers fuse a * b + c into one rounding, which would break ties between costs in
  # another way than on x86-64. Modules that gain from fusing turn it on again.
  if(NOT QSTACK_IS_X86_64)
    target_compile_options(${name} PRIVATE -ffp-contract=off)
  endif()
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION qiskit_qstack/_native)
endfunction()

# Only these two files may hold wider instructions; the module chooses among them at run time.
function(qstack_add_x86_kernels name stem)
  if(QSTACK_IS_X86_64)
    target_sources(${name} PRIVATE ${stem}_avx2.cpp ${stem}_avx512.cpp)
    target_compile_definitions(${name} PRIVATE QSTACK_X86_KERNELS)
    set_source_files_properties(${stem}_avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
    set_source_files_properties(${stem}_avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma")
  endif()
endfunction()

file(GLOB components CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" "*/CMakeLists.txt")
list(TRANSFORM components REPLACE "/CMakeLists.txt" "")
foreach(component IN LISTS components)
  add_subdirectory(${component})
endforeach()
