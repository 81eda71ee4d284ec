/* The flags that describe a new committee or member, which init, testnet and committee share. */
#ifndef QOF_CMD_COMMITTEE_FLAGS_H
#define QOF_CMD_COMMITTEE_FLAGS_H

#include "cmd/cli.h"

extern const cmd_flag cmd_committee_flags[];

/* Starts a committee of n from cmd_committee_flags. The caller adds the members. On false it has reported a
 * usage error. */
bool cmd_new_committee(const cmd_args *args, unsigned n, qof_committee *committee);
/* Copies the flag's value, if it was given, into `size` bytes. On false it has reported a usage error. */
bool cmd_copy_text(const cmd_args *args, const char *flag, char *to, size_t size);

/* Prints the fingerprint, and with `in_full` all that the file holds. */
void cmd_print_committee(const qof_committee *committee, bool in_full);

#endif
