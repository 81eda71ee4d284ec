#include "qof/trace/trace.h"

#include "qof/base/json_value.h"

#define MAX_SPELLING sizeof "\\uD83D\\uDE00"

void qof_trace_init(qof_trace *trace) {
    *trace = (qof_trace){.cuts = QOF_DEQUE_OF(uint32_t), .names = QOF_DEQUE_OF(const char *)};
    for (unsigned member = 0; member < QOF_MAX_MEMBERS; member++)
        trace->lists[member] = QOF_DEQUE_OF(uint32_t);
}

void qof_trace_free(qof_trace *trace) {
    for (unsigned member = 0; member < QOF_MAX_MEMBERS; member++)
        qof_deque_free(&trace->lists[member]);
    qof_deque_free(&trace->cuts);
    qof_deque_free(&trace->names);
    qof_arena_free(&trace->arena);
}

uint32_t qof_trace_add_name(qof_trace *trace, const char *name) {
    QOF_ASSERT(*name == '"');
    *(const char **)qof_deque_push(&trace->names) = name;
    return (uint32_t)(trace->names.count - 1);
}

void qof_trace_append(qof_deque *numbers, uint32_t number) {
    *(uint32_t *)qof_deque_push(numbers) = number;
}

/* Spells the next character of a name in ASCII. At the name's end it spells the quote, and returns false. */
static bool spell_next(const char **at, char to[MAX_SPELLING]) {
    static const char special[] = "\"\\\b\f\n\r\t", letters[] = "\"\\bfnrt";
    uint32_t c = '"';
    bool more = qof_json_next_character(at, &c);
    const char *escape = more && c > 0 && c < 0x80 ? strchr(special, (int)c) : NULL;
    if (escape)
        memcpy(to, (char[]){'\\', letters[escape - special], 0}, 3);
    else if (c >= ' ' && c < 0x80)
        memcpy(to, (char[]){(char)c, 0}, 2);
    else if (c < 0x10000)
        snprintf(to, MAX_SPELLING, "\\u%04X", c);
    else
        snprintf(to, MAX_SPELLING, "\\u%04X\\u%04X", 0xD800 | ((c - 0x10000) >> 10 & 0x3FF),
                 0xDC00 | (c & 0x3FF));
    return more;
}

void qof_trace_print_name(const char *name, FILE *to) {
    const char *at = name + 1;
    while ((uint8_t)*at < 0x80 && *at != '"' && *at != '\\')
        at++;
    fwrite(name, 1, (size_t)(at - name), to);
    char spelling[MAX_SPELLING];
    for (bool more = true; more; fputs(spelling, to))
        more = spell_next(&at, spelling);
}

/* No character's spelling begins with another's, so names can be compared a character at a time. */
int qof_trace_compare_names(const char *a, const char *b) {
    for (a++, b++;;) {
        char x[MAX_SPELLING], y[MAX_SPELLING];
        bool more = spell_next(&a, x);
        spell_next(&b, y);
        int order = strcmp(x, y);
        if (order != 0 || !more)
            return order;
    }
}

static void print_list(const qof_trace *trace, unsigned member, FILE *to) {
    fputs(member ? ",\n  [" : "\n  [", to);
    for (size_t place = 0; place < trace->lists[member].count && !ferror(to); place++) {
        fputs(place ? ",\n   " : "", to);
        qof_trace_print_name(qof_trace_name(trace, qof_trace_entry(trace, member, place)), to);
    }
    fputs("]", to);
}

static void print_cut(const qof_trace *trace, size_t round, FILE *to) {
    fputs(round ? ",\n  [" : "\n  [", to);
    for (unsigned member = 0; member < trace->n; member++)
        fprintf(to, member ? ", %u" : "%u", qof_trace_taken(trace, round + 1, member));
    fputs("]", to);
}

void qof_trace_print(const qof_trace *trace, FILE *to) {
    fprintf(to, "{\"n\": %u, \"f\": %u, \"kappa\": %u,\n \"lists\": [", trace->n, trace->f, trace->kappa);
    for (unsigned member = 0; member < trace->n; member++)
        print_list(trace, member, to);
    fputs("],\n \"cuts\": [", to);
    for (size_t round = 0; round < qof_trace_rounds(trace); round++)
        print_cut(trace, round, to);
    fputs("]}\n", to);
}
