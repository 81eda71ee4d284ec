# An object library, so that its ed25519.c is linked in place of the product's.
file(GLOB sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main.c$")
add_library(qof_sim OBJECT ${sources})
qof_target(qof_sim qof_core)
target_link_options(qof_sim INTERFACE -Wl,--wrap=qof_bcch_broadcast,--wrap=qof_bcch_fail_stale_store,--wrap=qof_vbc_leader)

if(NOT QOF_TESTS)
  return()
endif()

function(qof_simulator name)
  add_executable(${name} ${ARGN} main.c)
  qof_target(${name} qof_sim)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endfunction()

qof_simulator(qof-sim)

# tests/sim/run is the longer sweep.
add_test(NAME sim_seeds COMMAND qof-sim --seeds 200)
if(QOF_SANITIZE)
  return()
endif()

add_test(NAME sim_too_many_twins COMMAND qof-sim --seeds 2000 --overwhelm --expect fork)
# Version 1 does need its excuses, so the checks for these two can fail with no planted bug.
add_test(NAME sim_version_1_repeats COMMAND qof-sim --seeds 2000 --version 1 --strict --expect duplicates)
add_test(NAME sim_version_1_is_front_run COMMAND qof-sim --seeds 2000 --version 1 --strict --expect fairness)
add_test(NAME sim_replay COMMAND sh -c [[a=$("$0" --replay 7) && b=$("$0" --replay 7) && [ "$a" = "$b" ] &&
                                         echo "$a" | grep -q OUTPUT]] $<TARGET_FILE:qof-sim>)

# The planted bugs are built by a test, so that a patch which no longer applies fails that test, and not the
# build of everything else.
add_custom_target(planted_bugs)
add_test(NAME sim_plant_bugs COMMAND ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target planted_bugs)
set_tests_properties(sim_plant_bugs PROPERTIES FIXTURES_SETUP planted_bugs RUN_SERIAL ON)

# Links a copy of the file that bugs/NAME.patch changes ahead of the core. Some seed must then fail CHECK.
function(qof_plant_bug name check)
  set(patch ${CMAKE_CURRENT_SOURCE_DIR}/bugs/${name}.patch)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${patch})
  file(STRINGS ${patch} source REGEX "^--- a/")
  string(REPLACE "--- a/" "" source ${source})
  set(copy ${CMAKE_CURRENT_BINARY_DIR}/${name}.c)
  add_custom_command(OUTPUT ${copy}
                     COMMAND patch --quiet --force --fuzz=0 -o ${copy}.new ${PROJECT_SOURCE_DIR}/${source} ${patch}
                     COMMAND ${CMAKE_COMMAND} -E rename ${copy}.new ${copy}
                     DEPENDS ${PROJECT_SOURCE_DIR}/${source} ${patch} VERBATIM)
  set_source_files_properties(${copy} PROPERTIES COMPILE_OPTIONS -Wno-unused-function)
  qof_simulator(qof-sim-${name} EXCLUDE_FROM_ALL ${copy})
  set_target_properties(qof-sim-${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  add_dependencies(planted_bugs qof-sim-${name})
  add_test(NAME sim_catches_${name} COMMAND qof-sim-${name} --seeds 2000 --expect ${check})
  set_tests_properties(sim_catches_${name} PROPERTIES FIXTURES_REQUIRED planted_bugs)
endfunction()

qof_plant_bug(no_lock lock)
qof_plant_bug(early_vote durability)
qof_plant_bug(repeated_signer certificate)
qof_plant_bug(falling_cut cut)
qof_plant_bug(low_veto promises)
qof_plant_bug(high_veto promises)
qof_plant_bug(forgotten_vote conflict)
qof_plant_bug(repeat duplicates)
qof_plant_bug(lost_tx liveness)
qof_plant_bug(gap_commit commit)
qof_plant_bug(few_timeouts certificate)
qof_plant_bug(repeated_echo certificate)
qof_plant_bug(lone_checkpoint certificate)
qof_plant_bug(lone_download certificate)
qof_plant_bug(stale_attempt duplicates)
qof_plant_bug(unconfirmed_place relay)
qof_plant_bug(hurried_retries retries)
qof_plant_bug(forgotten_failure status)
