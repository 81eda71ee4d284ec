/* What each fuzz_NAME.c defines. */
#ifndef QOF_TESTS_FUZZ_H
#define QOF_TESTS_FUZZ_H

#include "qof/base/bytes.h"

typedef struct fuzz_corpus fuzz_corpus;

/* Runs one input, and returns 0. A broken promise is a QOF_ASSERT. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Makes the valid inputs that the fuzzer starts from, and gives each to fuzz_add_seed. */
void fuzz_seeds(fuzz_corpus *corpus);

void fuzz_add_seed(fuzz_corpus *corpus, qof_bytes input);

#endif
