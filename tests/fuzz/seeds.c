/* With QOF_FUZZ_SEEDS set to a folder, a fuzz program writes its seeds there and exits. */
#include "tests/fuzz/fuzz.h"

#include <stdio.h>

struct fuzz_corpus {
    const char *folder;
    unsigned count;
};

void fuzz_add_seed(fuzz_corpus *corpus, qof_bytes input) {
    char *path = qof_format("%s/seed-%u", corpus->folder, corpus->count++);
    FILE *file = fopen(path, "wb");
    if (!file || (input.len && fwrite(input.data, input.len, 1, file) != 1) || fclose(file)) {
        perror(path);
        exit(1);
    }
    free(path);
}

int LLVMFuzzerInitialize(const int *argc, char ***argv);

int LLVMFuzzerInitialize(const int *argc, char ***argv) {
    (void)argc;
    (void)argv;
    fuzz_corpus corpus = {.folder = getenv("QOF_FUZZ_SEEDS")};
    if (corpus.folder) {
        fuzz_seeds(&corpus);
        exit(0);
    }
    return 0;
}
