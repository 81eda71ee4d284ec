/* CRC-32C. Every record is summed when written and when read, where a cryptographic hash would cost more than
 * LMDB does. */
#ifndef QOF_STORE_CRC32C_H
#define QOF_STORE_CRC32C_H

#include "qof/base/bytes.h"

/* Extends the sum of the bytes before, which is 0 at the start. */
uint32_t qof_crc32c(uint32_t sum, qof_bytes bytes);
/* The same without the processor's instruction. */
uint32_t qof_crc32c_portable(uint32_t sum, qof_bytes bytes);

#endif
