/* A member's stretch, as a client decodes it. Whatever passes must be what the committee signed. */
#include "qof/client/wire.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/verify/sample_log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static sample_log *log;
    if (!log)
        log = sample_documented();
    qof_arena arena = {0};
    qof_stretch stretch = {0};
    const Qof__Stream__Stretch *message =
        qof_stream_unpack(&arena, &qof__stream__stretch__descriptor, (qof_bytes){data, size});
    if (message && qof_stream_prove(&log->committee, message, &stretch, &(qof_error){0})) {
        for (size_t i = 0; i < stretch.count + stretch.tail; i++)
            QOF_ASSERT(sample_holds(log, stretch.start + i, stretch.entries[i].set, &stretch.entries[i].id));
    }
    qof_stretch_free(&stretch);
    qof_arena_free(&arena);
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    sample_log *log = sample_documented();
    for (size_t start = 0; start < 4; start++) {
        qof_arena arena = {0};
        qof_buf seed = {0};
        qof_stretch stretch = sample_stretch(log, start, 2);
        qof_pack(&seed, &qof_stream_stretch(&arena, &stretch, start % 2 == 1)->base);
        fuzz_add_seed(corpus, qof_buf_bytes(&seed));
        qof_stretch_free(&stretch);
        qof_buf_free(&seed);
        qof_arena_free(&arena);
    }
    sample_free(log);
}
