/* Reads a trace from its JSON, which docs/ordering.md describes. */
#include "qof/trace/names.h"
#include "qof/trace/scanner.h"

typedef enum key {
    KEY_N,
    KEY_F,
    KEY_KAPPA,
    KEY_LISTS,
    KEY_CUTS,
    KEY_COUNT
} key;

static const char *const keys[KEY_COUNT] = {"n", "f", "kappa", "lists", "cuts"};

typedef struct parser {
    qof_scanner scanner;
    qof_trace *trace;
    qof_names names;
    bool given[KEY_COUNT];
    size_t lists;
    size_t cut_width; /* of the first cut, since n may come last */
} parser;

static void parse_list(parser *self, qof_deque *list) {
    qof_scan_take(&self->scanner, '[', "a member's list, such as [\"tx1\", \"tx2\"]");
    for (size_t count = 0; qof_scan_more(&self->scanner, count, ']'); count++) {
        qof_json name = qof_scan_string(&self->scanner, "a transaction's name in double quotes");
        if (name.at)
            qof_names_append(&self->names, name, list);
    }
    qof_names_flush(&self->names, list);
}

static void parse_lists(parser *self) {
    qof_scan_take(&self->scanner, '[', "an array of lists");
    while (qof_scan_more(&self->scanner, self->lists, ']')) {
        if (self->lists == QOF_MAX_MEMBERS)
            qof_scan_fail(&self->scanner, "there are more than %d lists", QOF_MAX_MEMBERS);
        else
            parse_list(self, &self->trace->lists[self->lists++]);
    }
}

static void parse_cut(parser *self, size_t round) {
    size_t width = 0;
    qof_scan_take(&self->scanner, '[', "a cut, such as [2, 1, 0]");
    for (; qof_scan_more(&self->scanner, width, ']'); width++)
        qof_trace_append(&self->trace->cuts, qof_scan_count(&self->scanner, "a count of entries"));
    if (round == 0)
        self->cut_width = width;
    if (width == 0)
        qof_scan_fail(&self->scanner, "cuts[%zu] is empty: it needs a number for each list", round);
    else if (width != self->cut_width)
        qof_scan_fail(&self->scanner, "cuts[%zu] has %zu numbers, but cuts[0] has %zu", round, width,
                      self->cut_width);
}

static void parse_cuts(parser *self) {
    qof_scan_take(&self->scanner, '[', "an array of cuts");
    for (size_t round = 0; qof_scan_more(&self->scanner, round, ']'); round++)
        parse_cut(self, round);
}

static void parse_field(parser *self) {
    qof_scanner *scanner = &self->scanner;
    unsigned *numbers[] = {&self->trace->n, &self->trace->f, &self->trace->kappa};
    qof_json name = qof_scan_string(scanner, "a key in double quotes");
    key found = KEY_N;
    while (found < KEY_COUNT && !qof_json_equals(name, keys[found]))
        found++;
    if (!qof_scan_take(scanner, ':', "a colon"))
        return;
    if (found == KEY_COUNT) {
        qof_scan_value(scanner);
        return;
    }
    if (self->given[found])
        qof_scan_fail(scanner, "\"%s\" is given twice", keys[found]);
    else if (found == KEY_LISTS)
        parse_lists(self);
    else if (found == KEY_CUTS)
        parse_cuts(self);
    else
        *numbers[found] = qof_scan_count(scanner, "a whole number");
    self->given[found] = true;
}

static bool parse_object(parser *self) {
    qof_scan_take(&self->scanner, '{', "a JSON object with n, f, kappa, lists and cuts");
    for (size_t count = 0; qof_scan_more(&self->scanner, count, '}'); count++)
        parse_field(self);
    if (qof_scan_peek(&self->scanner))
        qof_scan_expected(&self->scanner, "nothing after the trace");
    return !self->scanner.failed;
}

static bool check_numbers(const parser *self, qof_error *error) {
    const qof_trace *trace = self->trace;
    for (key each = KEY_N; each < KEY_COUNT; each++) {
        if (!self->given[each])
            return qof_fail(error, QOF_MALFORMED, "\"%s\" is missing", keys[each]);
    }
    if (trace->n < 1 || trace->n > QOF_MAX_MEMBERS)
        return qof_fail(error, QOF_MALFORMED, "n is %u, but must be from 1 to %d", trace->n, QOF_MAX_MEMBERS);
    if (trace->f > (trace->n - 1) / 3)
        return qof_fail(error, QOF_MALFORMED, "f is %u, but n = %u allows at most %u, since n > 3f", trace->f,
                        trace->n, (trace->n - 1) / 3);
    if (trace->kappa >= trace->n - trace->f)
        return qof_fail(error, QOF_MALFORMED, "kappa is %u, but must be below n - f = %u", trace->kappa,
                        trace->n - trace->f);
    if (self->lists != trace->n)
        return qof_fail(error, QOF_MALFORMED, "n is %u, but there are %zu lists", trace->n, self->lists);
    if (trace->cuts.count && self->cut_width != trace->n)
        return qof_fail(error, QOF_MALFORMED, "n is %u, but cuts[0] has %zu numbers", trace->n,
                        self->cut_width);
    return true;
}

static bool check_cuts(const qof_trace *trace, qof_error *error) {
    for (size_t round = 0; round < qof_trace_rounds(trace); round++) {
        for (unsigned member = 0; member < trace->n; member++) {
            uint32_t before = qof_trace_taken(trace, round, member);
            uint32_t end = qof_trace_taken(trace, round + 1, member);
            if (end > trace->lists[member].count)
                return qof_fail(error, QOF_MALFORMED,
                                "cuts[%zu][%u] is %u, but lists[%u] has only %zu entries", round, member, end,
                                member, trace->lists[member].count);
            if (end < before)
                return qof_fail(error, QOF_MALFORMED,
                                "cuts[%zu][%u] falls from %u to %u: a cut counts from the start of each list",
                                round, member, before, end);
        }
    }
    return true;
}

bool qof_trace_parse(qof_trace *trace, qof_bytes text, qof_error *error) {
    QOF_ASSERT(text.data[text.len] == 0);
    const char *start = (const char *)text.data;
    parser self = {.trace = trace,
                   .scanner = {.text = start, .at = start, .end = start + text.len, .error = error}};
    qof_names_init(&self.names, trace);
    bool ok = parse_object(&self) && check_numbers(&self, error) && check_cuts(trace, error);
    qof_names_free(&self.names);
    return ok;
}
