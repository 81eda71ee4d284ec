#include "qof/trace/trace.h"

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

uint32_t qof_trace_add_name(qof_trace *trace, qof_bytes name) {
    char *copy = qof_arena_alloc(&trace->arena, name.len + 1, 1);
    memcpy(copy, name.data, name.len);
    copy[name.len] = '\0';
    *(const char **)qof_deque_push(&trace->names) = copy;
    return (uint32_t)(trace->names.count - 1);
}

void qof_trace_append(qof_deque *numbers, uint32_t number) {
    *(uint32_t *)qof_deque_push(numbers) = number;
}

static void print_list(const qof_trace *trace, unsigned member, FILE *to) {
    fputs(member ? ",\n  [" : "\n  [", to);
    for (size_t place = 0; place < trace->lists[member].count && !ferror(to); place++) {
        fputs(place ? ",\n   " : "", to);
        fputs(qof_trace_name(trace, qof_trace_entry(trace, member, place)), to);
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
