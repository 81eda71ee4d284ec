/* committee.json, and the public entries that it is built from. */
#ifndef QOF_PROOF_COMMITTEE_FILE_H
#define QOF_PROOF_COMMITTEE_FILE_H

#include "qof/proof/committee.h"

#define QOF_MAX_COMMITTEE_FILE QOF_MIB

/* Takes the file's bytes as they were saved, and yields a sealed committee. Members are numbered by rising
 * key, whatever their order in the file. */
bool qof_committee_parse(qof_committee *committee, qof_bytes file, qof_error *error);
/* The same from a path, which its errors name. */
bool qof_committee_load(qof_committee *committee, const char *path, qof_error *error);
/* Numbers the members as the file would, checks what the file would have to hold, and seals the committee. */
bool qof_committee_finish(qof_committee *committee, qof_error *error);
/* Appends the file of a finished committee, with a NUL after it. */
void qof_committee_print(const qof_committee *committee, qof_buf *out);

/* Reads a public entry, which is one element of the file's "members". Errors name the path. */
bool qof_member_load(qof_member *member, const char *path, qof_error *error);
/* Checks the name and the addresses, and gives those their canonical spelling. */
bool qof_member_finish(qof_member *member, qof_error *error);
/* Appends the public entry of a finished member, with a NUL after it. */
void qof_member_print(const qof_member *member, qof_buf *out);

#endif
