#include "qof/os/lmdb_pages.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* ---- LMDB's data format 1, which is in the machine's own byte order */

_Static_assert(sizeof(size_t) == 8 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
               "the store needs a 64-bit little-endian machine");

#define MAGIC 0xBEEFC0DE
#define DATA_FORMAT 1
#define MIN_PAGE 4096
#define MAX_PAGE 32768
#define MAX_DEPTH 32
#define NO_ROOT UINT64_MAX
#define MAX_KEY_BYTES 8
/* Pages that were freed before they were written may lie past the end of the file. */
#define MAX_UNWRITTEN_PAGES (1U << 20)

enum {
    PAGE_BRANCH = 1,
    PAGE_LEAF = 2,
    PAGE_OVERFLOW = 4,
    PAGE_META = 8
};
enum {
    NODE_OVERFLOWS = 1,
    NODE_IS_TREE = 2
};
enum {
    TREE_INTEGER_KEYS = 8,
    TREE_FLAGS = 0x7f
};

typedef struct page_header {
    uint64_t number;
    uint16_t unused, flags;
    uint16_t lower, upper; /* the free space; in an overflow page, the halves of its length in pages */
} page_header;

typedef struct node_header {
    uint16_t low, high; /* the halves of the value's size, or of the child's number */
    uint16_t flags, key_size;
} node_header;

typedef struct tree_header {
    uint32_t page_size; /* in the tree of free pages alone */
    uint16_t flags, depth;
    uint64_t branch_pages, leaf_pages, overflow_pages, entries, root;
} tree_header;

typedef struct meta_page {
    page_header header;
    uint32_t magic, format;
    uint64_t address, map_size;
    tree_header free, names;
    uint64_t last_page, commit;
} meta_page;

/* ---- The header: two meta pages, which commits write in turn */

#define damaged(error, ...) qof_fail(error, QOF_DAMAGED, __VA_ARGS__)

static bool read_at(int fd, void *to, size_t len, uint64_t offset, qof_error *error) {
    ssize_t got = pread(fd, to, len, (off_t)offset);
    if (got < 0)
        return qof_fail(error, QOF_SYSTEM, "cannot read it: %s", strerror(errno));
    return (size_t)got == len || damaged(error, "the file is truncated before byte %zu", offset + len);
}

static bool check_meta(const meta_page *meta, uint64_t number, qof_error *error) {
    uint32_t size = meta->free.page_size;
    return (meta->header.flags == PAGE_META && meta->magic == MAGIC && meta->format == DATA_FORMAT &&
            size >= MIN_PAGE && size <= MAX_PAGE && (size & (size - 1)) == 0 && meta->commit % 2 == number) ||
           damaged(error, "page %zu is not an LMDB header", number);
}

static bool read_metas(int fd, meta_page metas[2], qof_error *error) {
    return read_at(fd, &metas[0], sizeof *metas, 0, error) && check_meta(&metas[0], 0, error) &&
           read_at(fd, &metas[1], sizeof *metas, metas[0].free.page_size, error) &&
           check_meta(&metas[1], 1, error);
}

static bool read_newest_meta(int fd, meta_page *meta, qof_error *error) {
    meta_page metas[2] = {0}, before[2];
    do { /* until no commit came in between */
        memcpy(before, metas, sizeof metas);
        if (!read_metas(fd, metas, error))
            return false;
    } while (memcmp(before, metas, sizeof metas) != 0);

    bool second = metas[1].commit > metas[0].commit;
    *meta = metas[second];
    struct stat status;
    if (fstat(fd, &status) != 0)
        return qof_fail(error, QOF_SYSTEM, "cannot read it: %s", strerror(errno));
    if (meta->commit - metas[!second].commit != 1 || metas[0].free.page_size != metas[1].free.page_size)
        return damaged(error, "its two headers disagree");
    return meta->last_page < (uint64_t)status.st_size / meta->free.page_size + MAX_UNWRITTEN_PAGES ||
           damaged(error, "the file is truncated: its header counts %zu pages", meta->last_page);
}

bool qof_pages_check_header(int fd, qof_error *error) {
    meta_page meta;
    return read_newest_meta(fd, &meta, error);
}

/* ---- The trees */

typedef struct walk {
    int fd;
    meta_page meta;
    size_t page_size;
    uint8_t *claimed; /* a bit for each page */
    qof_buf overflow;
    qof_visit_fn *visit;
    void *context;
    qof_error *error;
} walk;

typedef enum tree_kind {
    TREE_FREE,
    TREE_NAMES,
    TREE_RECORDS,
} tree_kind;

typedef struct tree {
    tree_kind kind;
    qof_bytes name;
    uint64_t entries;
    uint64_t last_key; /* of those entries */
    uint64_t bound;    /* the last separator passed: no later key is below it */
} tree;

typedef struct node {
    node_header header;
    qof_bytes key, value;
    size_t size; /* in its page */
} node;

static bool bad_page(const walk *w, uint64_t number) {
    return damaged(w->error, "page %zu is malformed", number);
}

/* A page that is used twice would be overwritten, or lead in a circle. */
static bool claim(walk *w, uint64_t number) {
    uint8_t bit = (uint8_t)(1U << number % 8);
    if (number < 2 || number > w->meta.last_page || (w->claimed[number / 8] & bit))
        return damaged(w->error, "a reference to page %zu is wrong", number);
    w->claimed[number / 8] |= bit;
    return true;
}

static uint64_t load_native(const uint8_t *from) {
    uint64_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

/* A short key ranks as if zeros followed it. */
static uint64_t rank_of(const tree *t, qof_bytes key) {
    uint8_t padded[MAX_KEY_BYTES] = {0};
    memcpy(padded, key.data, key.len);
    return t->kind == TREE_FREE ? load_native(padded) : __builtin_bswap64(load_native(padded));
}

static uint32_t join_halves(uint16_t low, uint16_t high) {
    return (uint32_t)high << 16 | low;
}

static bool parse_node(node *n, const tree *t, qof_bytes page, const page_header *header, size_t index) {
    uint16_t offset;
    memcpy(&offset, page.data + sizeof *header + index * sizeof offset, sizeof offset);
    qof_reader reader = {page, false};
    qof_read_bytes(&reader, offset);
    qof_read_into(&reader, &n->header, sizeof n->header);
    n->key = qof_read_bytes(&reader, n->header.key_size);
    bool is_leaf = header->flags == PAGE_LEAF;
    size_t len = n->header.flags & NODE_OVERFLOWS ? 8 : join_halves(n->header.low, n->header.high);
    n->value = qof_read_bytes(&reader, is_leaf ? len : 0);
    n->size = (sizeof n->header + n->key.len + n->value.len + 1) / 2 * 2;
    bool needs_no_key = !is_leaf && index == 0;
    size_t shortest = t->kind == TREE_FREE ? MAX_KEY_BYTES : 1;
    return !reader.failed && offset >= header->upper && offset % 2 == 0 && n->key.len <= MAX_KEY_BYTES &&
           (n->key.len >= shortest || (needs_no_key && n->key.len == 0));
}

/* Replaces the node's reference with the value that it leads to. */
static bool read_overflow(walk *w, node *n) {
    uint64_t first = load_native(n->value.data);
    size_t len = join_halves(n->header.low, n->header.high);
    page_header header;
    if (!claim(w, first) || !read_at(w->fd, &header, sizeof header, first * w->page_size, w->error))
        return false;
    size_t pages = join_halves(header.lower, header.upper);
    if (header.number != first || header.flags != PAGE_OVERFLOW || sizeof header + len > pages * w->page_size)
        return bad_page(w, first);
    for (size_t i = 1; i < pages; i++)
        if (!claim(w, first + i))
            return false;
    uint8_t *value = qof_buf_reserve(&w->overflow, len);
    n->value = (qof_bytes){value, len};
    return read_at(w->fd, value, len, first * w->page_size + sizeof header, w->error);
}

/* A count, then that many page numbers in falling order. */
static bool check_free_pages(walk *w, qof_bytes list, uint64_t page) {
    if (list.len < 8 || load_native(list.data) > list.len / 8 - 1)
        return bad_page(w, page);
    uint64_t before = UINT64_MAX;
    for (size_t i = 1; i <= load_native(list.data); i++) {
        uint64_t number = load_native(list.data + 8 * i);
        if (number >= before)
            return bad_page(w, page);
        if (!claim(w, number))
            return false;
        before = number;
    }
    return true;
}

/* NOLINTBEGIN(misc-no-recursion): trees nest two deep, and none is deeper than MAX_DEPTH. */
static bool check_tree(walk *w, tree *t, const tree_header *header);
static bool check_page(walk *w, tree *t, uint64_t number, unsigned height);

static bool check_named_tree(walk *w, const node *n, uint64_t page) {
    tree_header header;
    if (n->header.flags != NODE_IS_TREE || n->value.len != sizeof header)
        return bad_page(w, page);
    memcpy(&header, n->value.data, sizeof header);
    return check_tree(w, &(tree){.kind = TREE_RECORDS, .name = n->key}, &header);
}

static bool check_entry(walk *w, tree *t, node *n, uint64_t page) {
    uint64_t key = rank_of(t, n->key);
    if (key < t->bound || (t->entries && key <= t->last_key))
        return damaged(w->error, "the keys of page %zu are out of order", page);
    t->last_key = key;
    t->entries++;
    if (t->kind == TREE_NAMES)
        return check_named_tree(w, n, page);
    if (n->header.flags & ~NODE_OVERFLOWS)
        return bad_page(w, page);
    if (n->header.flags && !read_overflow(w, n))
        return false;
    if (t->kind == TREE_FREE)
        return check_free_pages(w, n->value, page);
    return !w->visit || w->visit(w->context, t->name, n->key, n->value, w->error);
}

/* A branch's key separates its child from the one before, so the first means nothing. */
static bool check_child(walk *w, tree *t, const node *n, bool first, unsigned height) {
    uint64_t child = (uint64_t)n->header.flags << 32 | join_halves(n->header.low, n->header.high);
    if (!first) {
        t->bound = rank_of(t, n->key);
        if (t->bound <= t->last_key)
            return damaged(w->error, "the key that leads to page %zu is out of order", child);
    }
    return check_page(w, t, child, height - 1);
}

static bool check_nodes(walk *w, tree *t, qof_bytes page, uint64_t number, unsigned height) {
    page_header header;
    memcpy(&header, page.data, sizeof header);
    size_t fewest = height > 1 && t->kind != TREE_FREE ? 2 : 1;
    if (header.number != number || header.flags != (height > 1 ? PAGE_BRANCH : PAGE_LEAF) ||
        header.lower < sizeof header + 2 * fewest || header.lower % 2 || header.lower > header.upper ||
        header.upper > page.len)
        return bad_page(w, number);
    size_t filled = 0;
    for (size_t i = 0; i < (header.lower - sizeof header) / 2; i++) {
        node n;
        if (!parse_node(&n, t, page, &header, i))
            return bad_page(w, number);
        filled += n.size;
        if (!(height > 1 ? check_child(w, t, &n, i == 0, height) : check_entry(w, t, &n, number)))
            return false;
    }
    return filled == page.len - header.upper || bad_page(w, number);
}

static bool check_page(walk *w, tree *t, uint64_t number, unsigned height) {
    uint8_t *page = qof_resize(NULL, w->page_size, 1);
    bool ok = claim(w, number) && read_at(w->fd, page, w->page_size, number * w->page_size, w->error) &&
              check_nodes(w, t, (qof_bytes){page, w->page_size}, number, height);
    free(page);
    return ok;
}

static bool check_tree(walk *w, tree *t, const tree_header *header) {
    if ((header->flags & TREE_FLAGS) != (t->kind == TREE_FREE ? TREE_INTEGER_KEYS : 0) ||
        (t->kind != TREE_FREE && header->flags) || header->depth > MAX_DEPTH ||
        (header->depth == 0) != (header->root == NO_ROOT))
        return damaged(w->error, "the header of a tree is malformed");
    if (header->depth && !check_page(w, t, header->root, header->depth))
        return false;
    return t->entries == header->entries ||
           damaged(w->error, "a tree has %zu of its %zu records", t->entries, header->entries);
}
/* NOLINTEND(misc-no-recursion) */

/* Every commit but the first frees pages, and files them under its number. If the header has another number,
 * it may pass an old state off as the newest. */
static bool check_commit(const walk *w, const tree *free_pages) {
    return w->meta.commit == QOF_MAX(free_pages->last_key, 1) ||
           damaged(w->error, "its header is not that of its last commit");
}

bool qof_pages_check(int fd, qof_visit_fn *visit, void *context, qof_error *error) {
    walk w = {.fd = fd, .visit = visit, .context = context, .error = error};
    if (!read_newest_meta(fd, &w.meta, error))
        return false;
    w.page_size = w.meta.free.page_size;
    w.claimed = qof_alloc(w.meta.last_page / 8 + 1, 1);
    tree names = {.kind = TREE_NAMES}, free_pages = {.kind = TREE_FREE};
    bool ok = check_tree(&w, &names, &w.meta.names) && check_tree(&w, &free_pages, &w.meta.free) &&
              check_commit(&w, &free_pages);
    free(w.claimed);
    qof_buf_free(&w.overflow);
    return ok;
}
