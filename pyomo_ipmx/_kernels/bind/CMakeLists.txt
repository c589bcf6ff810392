# The Python module `_native`.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})

# pip installs nanobind in a new place for each build. A copy that changes only with its content lets the next build
# keep this one's objects.
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE installed
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
cmake_path(SET installed NORMALIZE "${installed}")
cmake_path(GET installed PARENT_PATH installed)
set(copy ${CMAKE_CURRENT_BINARY_DIR}/nanobind)
file(GLOB_RECURSE files RELATIVE ${installed} ${installed}/*)
foreach(file ${files})
  cmake_path(GET file PARENT_PATH folder)
  file(MAKE_DIRECTORY ${copy}/${folder})
  file(COPY_FILE ${installed}/${file} ${copy}/${file} ONLY_IF_DIFFERENT)
endforeach()
set(nanobind_DIR ${copy}/cmake)
find_package(nanobind CONFIG REQUIRED)

add_unit(loops blend.cpp linalg.cpp measures.cpp pyomo_components.cpp pyomo_walker.cpp ranges.cpp steps.cpp vectors.cpp)
add_unit(glue graph.cpp model.cpp module.cpp numpy.cpp presolve.cpp units.cpp)
nanobind_add_module(_native STABLE_ABI NOMINSIZE NB_SUPPRESS_WARNINGS ${loops} ${glue})
get_directory_property(nanobind_library BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM nanobind_library _native)
set_target_properties(${nanobind_library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
if(NOT MSVC)
  # These only pass calls on, and compile a third sooner so.
  set_source_files_properties(${glue} PROPERTIES COMPILE_OPTIONS -O1)
  target_compile_options(${nanobind_library} PRIVATE -O1)
endif()
target_link_libraries(_native PRIVATE core)

# With libc++, Debian links two unwinders. If LLVM's comes first, GCC's binds to parts of it, and any other module
# that then throws, such as matplotlib's, crashes.
if("c++" IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES AND "gcc_s" IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES)
  target_link_libraries(_native PRIVATE gcc_s)
endif()
