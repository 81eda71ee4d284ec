# Each fuzz_NAME.c becomes the libFuzzer program fuzz/fuzz_NAME, linked with all of the product's libraries.

function(qof_static_libraries_under folder result)
  set(found)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target ${targets})
    get_target_property(type ${target} TYPE)
    if(type STREQUAL STATIC_LIBRARY)
      list(APPEND found ${target})
    endif()
  endforeach()
  get_directory_property(folders DIRECTORY ${folder} SUBDIRECTORIES)
  foreach(child ${folders})
    if(NOT child MATCHES "^${PROJECT_SOURCE_DIR}/(tests|bench)")
      qof_static_libraries_under(${child} below)
      list(APPEND found ${below})
    endif()
  endforeach()
  set(${result} ${found} PARENT_SCOPE)
endfunction()

qof_static_libraries_under(${PROJECT_SOURCE_DIR} product)
file(GLOB sources CONFIGURE_DEPENDS fuzz_*.c)

if(NOT QOF_FUZZ)
  # Compiled but not linked, so that the compiler and the linter see them in every build of the tests.
  add_library(qof_fuzz_objects OBJECT ${sources} seeds.c)
  qof_target(qof_fuzz_objects ${product})
  return()
endif()

add_custom_target(fuzzers)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source} seeds.c)
  qof_target(${name} ${product})
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz)
  add_dependencies(fuzzers ${name})
endforeach()

# These run inside the simulator.
target_link_libraries(fuzz_messages PRIVATE qof_sim)
target_link_libraries(fuzz_records PRIVATE qof_sim)
