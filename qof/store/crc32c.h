/* CRC-32C. Every record is summed when written and when read, where a cryptographic hash would cost more than
 * LMDB does. */
#ifndef QOF_STORE_CRC32C_H
#define QOF_STORE_CRC32C_H

#include "qof/base/bytes.h"

/* Returns the checksum of `bytes` appended to what gave `sum`. Start with a sum of 0. */
uint32_t qof_crc32c(uint32_t sum, qof_bytes bytes);
/* The same without the processor's instruction. It is the fallback, and is declared for tests. */
uint32_t qof_crc32c_portable(uint32_t sum, qof_bytes bytes);

#endif
