# qof_target(TARGET LIBRARY...) gives a target our warnings and include paths, and links it.
function(qof_target target)
  target_compile_options(${target} PRIVATE ${QOF_WARNINGS})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR})
  target_link_libraries(${target} PUBLIC ${ARGN})
endfunction()

# qof_library(TARGET LIBRARY...) makes a static library of the C files in the current folder.
function(qof_library target)
  file(GLOB sources CONFIGURE_DEPENDS *.c)
  add_library(${target} STATIC ${sources})
  qof_target(${target} ${ARGN})
endfunction()

# qof_proto(TARGET NAME...) makes a static library of proto/NAME.proto, included as "NAME.pb-c.h".
function(qof_proto target)
  set(out ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${out})
  add_library(${target} STATIC)
  foreach(name ${ARGN})
    set(source ${PROJECT_SOURCE_DIR}/proto/${name}.proto)
    add_custom_command(OUTPUT ${out}/${name}.pb-c.c ${out}/${name}.pb-c.h
                       COMMAND ${QOF_PROTOC} -I ${PROJECT_SOURCE_DIR}/proto --c_out=${out} ${source}
                       DEPENDS ${source} VERBATIM)
    target_sources(${target} PRIVATE ${out}/${name}.pb-c.c)
  endforeach()
  target_include_directories(${target} SYSTEM PUBLIC ${out})
  target_link_libraries(${target} PUBLIC PkgConfig::protobuf)
endfunction()

# qof_unit_tests(FOLDER LIBRARY...) makes a cmocka test of each FOLDER/test_*.c. The folder's other C
# files are linked into each.
function(qof_unit_tests folder)
  file(GLOB tests CONFIGURE_DEPENDS ${folder}/test_*.c)
  file(GLOB support CONFIGURE_DEPENDS ${folder}/*.c)
  list(FILTER support EXCLUDE REGEX "/test_[^/]*$")
  set(objects)
  if(support)
    add_library(support_${folder} OBJECT ${support})
    qof_target(support_${folder} ${ARGN} PkgConfig::cmocka)
    set(objects $<TARGET_OBJECTS:support_${folder}>)
  endif()
  foreach(source ${tests})
    get_filename_component(name ${source} NAME_WE)
    string(REPLACE "test_" "test_${folder}_" name ${name})
    add_executable(${name} ${source} ${objects})
    qof_target(${name} ${ARGN} PkgConfig::cmocka)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
endfunction()
