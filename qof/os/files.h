/* Files and folders that survive a crash once these functions return. Errors name the path. */
#ifndef QOF_OS_FILES_H
#define QOF_OS_FILES_H

#include <sys/types.h>

#include "qof/base/bytes.h"

/* Whether anything has this name, even a dangling symbolic link. */
bool qof_path_exists(const char *path);
/* Makes the folder, with `mode`, and any missing parents. It may exist already. */
bool qof_folder_make(const char *path, mode_t mode, qof_error *error);
/* Makes the names in a folder durable. */
bool qof_folder_sync(const char *path, qof_error *error);

/* Writes a new file atomically: a reader sees all of it or none. Fails if the path exists. */
bool qof_file_create(const char *path, qof_bytes content, mode_t mode, qof_error *error);
/* The same, in place of any regular file at the path. Fails if something else is there. */
bool qof_file_replace(const char *path, qof_bytes content, mode_t mode, qof_error *error);
/* Removes a file. It is no error if the file is gone already. */
bool qof_file_remove(const char *path, qof_error *error);

#endif
