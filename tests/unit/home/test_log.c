#include "tests/unit/home/support.h"

#include <jansson.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include "qof/os/logger.h"

#define THREADS 4
#define MESSAGES 500

/* Closes the logger and its file, and returns each line as JSON. */
static json_t *lines_of(qof_logger *logger, int fd) {
    qof_logger_close(logger);
    FILE *file = fdopen(fd, "r");
    json_t *lines = json_array();
    char line[8 * QOF_DIAG_MAX_MESSAGE];
    assert_int_equal(fseek(file, 0, SEEK_SET), 0);
    while (fgets(line, sizeof line, file))
        assert_int_equal(json_array_append_new(lines, json_loads(line, 0, NULL)), 0);
    fclose(file);
    return lines;
}

static const char *text_at(json_t *lines, size_t index, const char *key) {
    return json_string_value(json_object_get(json_array_get(lines, index), key));
}

static void hostile_text_stays_one_line(void **state) {
    (void)state;
    int fd = memfd_create("log", MFD_CLOEXEC);
    qof_logger *logger = qof_logger_open(fd, QOF_DIAG_INFO, QOF_DIAG_JSON);
    qof_diag(logger, QOF_DIAG_DEBUG, "left out");
    qof_diag(logger, QOF_DIAG_WARN, "peer said %s", "\"}\n{\\\xFF");
    qof_diag(logger, QOF_DIAG_INFO, "%5000s", "long");
    json_t *lines = lines_of(logger, fd);
    assert_int_equal(json_array_size(lines), 2);
    assert_string_equal(text_at(lines, 0, "level"), "warn");
    assert_string_equal(text_at(lines, 0, "message"), "peer said \"}\\x0A{\\\\xFF");
    assert_int_equal(strlen(text_at(lines, 1, "message")), QOF_DIAG_MAX_MESSAGE);
    json_decref(lines);
}

static void *flood(void *logger) {
    for (int i = 0; i < MESSAGES; i++)
        qof_diag(logger, QOF_DIAG_WARN, "flood %d", i);
    return NULL;
}

static void a_flood_is_counted_and_hides_nothing_else(void **state) {
    (void)state;
    int fd = memfd_create("log", MFD_CLOEXEC);
    qof_logger *logger = qof_logger_open(fd, QOF_DIAG_INFO, QOF_DIAG_JSON);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, flood, logger), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    qof_diag(logger, QOF_DIAG_WARN, "rare");
    json_t *lines = lines_of(logger, fd);
    assert_int_equal(json_array_size(lines), QOF_DIAG_BURST + 2);
    assert_string_equal(text_at(lines, QOF_DIAG_BURST, "message"), "rare");
    json_t *suppressed = json_object_get(json_array_get(lines, QOF_DIAG_BURST + 1), "suppressed");
    assert_int_equal(json_integer_value(suppressed), THREADS * MESSAGES - QOF_DIAG_BURST - 1);
    json_decref(lines);
}

static void a_plain_line_has_its_time_and_level(void **state) {
    (void)state;
    int fd = memfd_create("log", MFD_CLOEXEC);
    char line[100] = "";
    qof_logger *logger = qof_logger_open(fd, QOF_DIAG_DEBUG, QOF_DIAG_PLAIN);
    qof_diag(logger, QOF_DIAG_INFO, "a %s", "b\n");
    qof_logger_close(logger);
    assert_true(pread(fd, line, sizeof line - 1, 0) > 0);
    assert_string_equal(line + strlen("2000-01-01T00:00:00.000"), "Z info  a b\\x0A\n");
    close(fd);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hostile_text_stays_one_line),
        cmocka_unit_test(a_flood_is_counted_and_hides_nothing_else),
        cmocka_unit_test(a_plain_line_has_its_time_and_level),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
