/* Measures the memory that a reader of outside data takes. */
#ifndef QOF_TESTS_BASE_MEMORY_H
#define QOF_TESTS_BASE_MEMORY_H

#include <malloc.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmocka.h>

#include "qof/base/base.h"

#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define SANITIZED true
#endif
#elif defined(__SANITIZE_ADDRESS__)
#define SANITIZED true
#endif
#ifndef SANITIZED
#define SANITIZED false
#endif

static inline size_t peak_bytes(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_maxrss * QOF_KIB;
}

/* Asserts that the reader returns true, and takes at most four times its input, the input included, plus
 * `constant`. It runs in a child, whose peak starts at its size when it is forked. */
static inline void assert_memory_bounded(bool (*reader)(void *context), void *context, size_t input_bytes,
                                         size_t constant) {
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    malloc_trim(0);
    pid_t child = fork();
    if (child == 0) {
        size_t before = peak_bytes();
        bool as_expected = reader(context);
        size_t taken = peak_bytes() - before;
        _exit(write(ends[1], &taken, sizeof taken) == sizeof taken && as_expected ? 0 : 1);
    }
    int status;
    size_t taken;
    close(ends[1]);
    assert_int_equal(read(ends[0], &taken, sizeof taken), sizeof taken);
    close(ends[0]);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    print_message("%zu bytes: %.2f times\n", input_bytes,
                  (double)(input_bytes + taken) / (double)input_bytes);
    /* AddressSanitizer pads each allocation and holds freed ones back, so there only the verdict counts. */
    if (!SANITIZED)
        assert_in_range(input_bytes + taken, 0, 4 * input_bytes + constant);
}

#endif
