#include "qof/store/crc32c.h"

#include <string.h>

uint32_t qof_crc32c_portable(uint32_t sum, qof_bytes bytes) {
    static const uint32_t of_nibble[16] = {
        0x00000000, 0x105ec76f, 0x20bd8ede, 0x30e349b1, 0x417b1dbc, 0x5125dad3, 0x61c69362, 0x7198540d,
        0x82f63b78, 0x92a8fc17, 0xa24bb5a6, 0xb21572c9, 0xc38d26c4, 0xd3d3e1ab, 0xe330a81a, 0xf36e6f75};
    uint32_t state = ~sum;
    for (size_t i = 0; i < bytes.len; i++) {
        state ^= bytes.data[i];
        state = state >> 4 ^ of_nibble[state & 15];
        state = state >> 4 ^ of_nibble[state & 15];
    }
    return ~state;
}

#ifdef __x86_64__
__attribute__((target("sse4.2"))) static uint32_t with_sse42(uint32_t sum, qof_bytes bytes) {
    uint64_t state = ~sum, word;
    size_t at = 0;
    for (; bytes.len - at >= sizeof word; at += sizeof word) {
        memcpy(&word, bytes.data + at, sizeof word);
        state = __builtin_ia32_crc32di(state, word);
    }
    for (; at < bytes.len; at++)
        state = __builtin_ia32_crc32qi((uint32_t)state, bytes.data[at]);
    return ~(uint32_t)state;
}
#endif

uint32_t qof_crc32c(uint32_t sum, qof_bytes bytes) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("sse4.2"))
        return with_sse42(sum, bytes);
#endif
    return qof_crc32c_portable(sum, bytes);
}
