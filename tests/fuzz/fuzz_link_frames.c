/* A link's frames. The input is read as it is, as from the wire. Then it is sealed, as by a faulty member:
 * for each frame, a varint length and the content. */
#include "tests/fuzz/fuzz.h"

#include "qof/link/frames.h"

/* Returns how much it was handed in messages. */
static size_t read_frames(qof_bytes wire) {
    qof_inbox inbox = {0};
    qof_cipher cipher = {0};
    qof_error error;
    qof_bytes message;
    qof_buf handed = {0};
    size_t size;
    bool ok = true;
    while (ok && qof_inbox_open(&inbox, &cipher, wire, &size, &error) && size) {
        QOF_ASSERT(size <= wire.len);
        wire = (qof_bytes){wire.data + size, wire.len - size};
        while (!qof_inbox_is_empty(&inbox) && (ok = qof_inbox_take(&inbox, &message, &error))) {
            qof_buf_put(&handed, message);
        }
    }
    qof_inbox_free(&inbox);
    size = handed.len;
    qof_buf_free(&handed);
    return size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_reader reader = {{data, size}, false};
    qof_cipher cipher = {0};
    qof_buf wire = {0};
    read_frames(reader.rest);
    while (reader.rest.len && !reader.failed) {
        qof_frame frame = qof_frame_begin(&wire);
        qof_buf_put(&wire, qof_read_bytes(&reader, qof_read_varint(&reader)));
        qof_frame_seal(&frame, &cipher);
    }
    QOF_ASSERT(read_frames(qof_buf_bytes(&wire)) <= size);
    qof_buf_free(&wire);
    return 0;
}

void fuzz_seeds(fuzz_corpus *corpus) {
    /* A bulk message in two frames, with a control message and a heartbeat between its pieces. */
    static const uint8_t frames[] = {9, 0x82, 0, 2, 'a', 'b', 0, 0, 1, 'v', 0, 4, 2, 0, 1, 'c'};
    fuzz_add_seed(corpus, QOF_BYTES_OF(frames));
}
