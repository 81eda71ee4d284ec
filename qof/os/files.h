/* Files and folders that survive a crash once these functions return. Errors name the path. */
#ifndef QOF_OS_FILES_H
#define QOF_OS_FILES_H

#include <sys/types.h>

#include "qof/base/bytes.h"

bool qof_path_exists(const char *path);
/* Makes the folder, with `mode`, and any missing parents. It may exist already. */
bool qof_folder_make(const char *path, mode_t mode, qof_error *error);

/* A reader sees the whole of the new file or none of it. qof_file_create fails if the path exists. */
bool qof_file_create(const char *path, qof_bytes content, mode_t mode, qof_error *error);
bool qof_file_replace(const char *path, qof_bytes content, mode_t mode, qof_error *error);
/* The file may be gone already. */
bool qof_file_remove(const char *path, qof_error *error);

#endif
