#include "qof/store/mapping.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_GROWTH (16 * QOF_MIB)
/* Each record counts as a page more than its size, so a measurement follows at most 64 records. */
#define RECORD_TOUCH (4 * QOF_KIB)
#define TOUCH_PER_READING (256 * QOF_KIB)

void qof_mapping_find(qof_mapping *mapping, const void *record) {
    QOF_ASSERT(!mapping->start);
    FILE *maps = fopen("/proc/self/maps", "re");
    if (!maps)
        return;
    char *line = NULL, *rest;
    size_t capacity = 0;
    uintptr_t inside = (uintptr_t)record;
    while (!mapping->start && getline(&line, &capacity, maps) > 0) {
        uintptr_t start = strtoull(line, &rest, 16), end = strtoull(rest + 1, NULL, 16);
        if (start <= inside && inside < end)
            *mapping = (qof_mapping){(uint8_t *)record - (inside - start), end - start,
                                     open("/proc/self/statm", O_RDONLY | O_CLOEXEC)};
    }
    if (mapping->statm < 0)
        *mapping = (qof_mapping){0};
    free(line);
    fclose(maps);
}

void qof_mapping_close(qof_mapping *mapping) {
    if (mapping->start)
        close(mapping->statm);
    *mapping = (qof_mapping){0};
}

/* The resident pages of all files that the process maps, which is statm's third number; 0 if unknown. */
static size_t resident_bytes(const qof_mapping *mapping) {
    char text[128] = {0}, *rest = text;
    size_t pages = 0;
    if (pread(mapping->statm, text, sizeof text - 1, 0) < 0)
        return 0;
    for (int field = 0; field < 3; field++)
        pages = strtoul(rest, &rest, 10);
    return pages * (size_t)getpagesize();
}

void qof_mapping_trim(const qof_mapping *mapping, qof_mapping_meter *meter) {
    meter->touched = 0;
    if (!mapping->start)
        return;
    size_t resident = resident_bytes(mapping);
    meter->least = QOF_MIN(meter->least, resident);
    if (resident && resident - meter->least <= MAX_GROWTH)
        return;
    madvise(mapping->start, mapping->size, MADV_DONTNEED);
    meter->least = resident_bytes(mapping);
}

void qof_mapping_touch(const qof_mapping *mapping, qof_mapping_meter *meter, size_t record_bytes) {
    meter->touched += RECORD_TOUCH + record_bytes;
    if (meter->touched >= TOUCH_PER_READING)
        qof_mapping_trim(mapping, meter);
}
