/* The store's file. The input is damage to a sound one: for each byte, a 32-bit place and what to XOR it
 * with. The store must refuse the file, or else read and write it without harm. */
#include "tests/fuzz/fuzz.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "qof/store/reader.h"
#include "qof/store/writer.h"

#define RECORDS 120

typedef struct workshop {
    char folder[32], file[48], lock[48];
    qof_buf sound;
} workshop;

static workshop shop = {.folder = "/dev/shm/qof-fuzz-XXXXXX"};
static const qof_identity identity;

static void clean_up(void) {
    unlink(shop.file);
    unlink(shop.lock);
    rmdir(shop.folder);
}

static void write_records(const qof_database *database, uint64_t from, uint64_t until) {
    static const uint8_t zeros[5000];
    qof_store_writer writer = {.database = database};
    qof_buf journal = {0};
    qof_error error;
    for (uint64_t key = from; key < until; key++)
        qof_journal_put(&journal, QOF_TABLE_TXS, key, (qof_bytes){zeros, key % 60 ? key : sizeof zeros});
    qof_journal_erase(&journal, QOF_TABLE_TXS, 0, from / 2);
    QOF_ASSERT(qof_store_writer_commit(&writer, qof_buf_bytes(&journal), &error));
    qof_buf_free(&journal);
}

static void make_sound_file(void) {
    qof_database database;
    qof_error error;
    QOF_ASSERT(mkdtemp(shop.folder) && atexit(clean_up) == 0);
    snprintf(shop.file, sizeof shop.file, "%s/data.mdb", shop.folder);
    snprintf(shop.lock, sizeof shop.lock, "%s/lock.mdb", shop.folder);
    QOF_ASSERT(qof_database_open(&database, shop.folder, &identity.fingerprint, &identity, &error));
    write_records(&database, 0, 10);
    write_records(&database, 10, RECORDS);
    size_t size = qof_database_size(&database);
    qof_database_close(&database);
    int fd = open(shop.file, O_RDONLY);
    QOF_ASSERT(read(fd, qof_buf_extend(&shop.sound, size), size) == (ssize_t)size);
    close(fd);
}

static void write_damaged_file(qof_bytes damage) {
    qof_buf file = {0};
    qof_buf_put(&file, qof_buf_bytes(&shop.sound));
    for (qof_reader reader = {damage, false}; !reader.failed;) {
        size_t at = qof_read_u32(&reader) % file.len;
        file.data[at] ^= qof_read_u8(&reader);
    }
    int fd = open(shop.file, O_WRONLY | O_TRUNC);
    QOF_ASSERT(write(fd, file.data, file.len) == (ssize_t)file.len);
    close(fd);
    qof_buf_free(&file);
}

static void use(const qof_database *database) {
    qof_store_reader reader;
    qof_record record = {0};
    bool readable = qof_store_reader_open(&reader, database);
    for (uint64_t key = 0; readable && qof_store_reader_seek(&reader, QOF_TABLE_TXS, key, &record);)
        key = record.key + 1;
    QOF_ASSERT(!readable || reader.error.code == QOF_OK);
    qof_store_reader_close(&reader);
    if (readable)
        write_records(database, RECORDS, RECORDS + 10);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_database database;
    qof_error error;
    if (!shop.sound.len)
        make_sound_file();
    write_damaged_file((qof_bytes){data, size});
    if (qof_database_open(&database, shop.folder, &identity.fingerprint, &identity, &error))
        use(&database);
    qof_database_close(&database);
    return 0;
}

/* The header of each page, and the first of its nodes. */
void fuzz_seeds(fuzz_corpus *corpus) {
    for (uint32_t page = 0; page < 16; page++) {
        uint8_t damage[10] = {[4] = 1, [9] = 1};
        qof_store_u32(damage, page * 4096 + 12);
        qof_store_u32(damage + 5, page * 4096 + 4080);
        fuzz_add_seed(corpus, QOF_BYTES_OF(damage));
    }
}
