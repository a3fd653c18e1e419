# Builds stim and PyMatching from their sdists in SOURCES, as neither has a wheel for Linux on
# aarch64. Their own builds would run under the emulator, and PyMatching's clones from GitHub.
cmake_minimum_required(VERSION 3.26)
project(aarch64_dependencies LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

set(stim "${SOURCES}/stim/src")
set(pymatching "${SOURCES}/pymatching/src")
include_directories("${stim}" "${pymatching}" "${SOURCES}/pymatching/pybind11/include")
# Compiling takes longer than the tests' use of them, so there is little optimisation.
add_compile_options(-Og -fno-strict-aliasing -fvisibility=hidden -w)

file(GLOB_RECURSE core "${stim}/stim/*.cc")
list(FILTER core EXCLUDE REGEX "\\.(test|perf|pybind)\\.cc$")
add_library(core STATIC ${core})
target_precompile_headers(core PRIVATE "${stim}/stim.h")
set_target_properties(core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 30)
# These files' private names clash with those of others.
list(FILTER core INCLUDE REGEX "gate_data_|hyper/|_svg_drawer|detector_error_model.cc")
set_source_files_properties(${core} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

function(add_extension package name)
  Python_add_library(${name} MODULE WITH_SOABI ${ARGN})
  target_link_libraries(${name} PRIVATE core)
  target_compile_options(${name} PRIVATE -include stim.h)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  install(TARGETS ${name} LIBRARY DESTINATION ${package})
endfunction()

file(GLOB_RECURSE bindings "${stim}/*.pybind.cc")
list(FILTER bindings EXCLUDE REGEX "march.pybind.cc$")
add_extension(stim _stim_polyfill ${bindings})
# In one translation unit, a template comes before a function that it calls.
target_compile_options(_stim_polyfill PRIVATE -O0 -fpermissive)
target_compile_definitions(_stim_polyfill PRIVATE STIM_PYBIND11_MODULE_NAME=_stim_polyfill
                                                  VERSION_INFO=${STIM_VERSION})
add_extension(stim _detect_machine_architecture "${stim}/stim/py/march.pybind.cc")
install(DIRECTORY "${SOURCES}/stim/glue/python/src/stim" DESTINATION .)

file(GLOB_RECURSE matching "${pymatching}/pymatching/*.cc")
list(FILTER matching EXCLUDE REGEX "\\.(test|perf)\\.cc$")
add_extension(pymatching _cpp_pymatching ${matching})
set_source_files_properties("${pymatching}/pymatching/sparse_blossom/search/search_graph.cc"
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
install(DIRECTORY "${pymatching}/pymatching" DESTINATION . FILES_MATCHING PATTERN "*.py")
