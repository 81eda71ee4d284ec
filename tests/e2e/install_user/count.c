/* Takes the text of a committee file and of a block, and prints how many transactions are proved. */
#include <stdio.h>
#include <string.h>

#include <qof/verify.h>

int main(int argc, char **argv) {
    qof_error error;
    if (argc != 3)
        return 2;
    qof_verifier *verifier = qof_verifier_new(argv[1], strlen(argv[1]), &error);
    bool proved = verifier && qof_verify_json(verifier, argv[2], strlen(argv[2]), &error);
    if (proved)
        printf("%zu\n", qof_verified_count(verifier));
    else
        fprintf(stderr, "%s\n", error.message);
    qof_verifier_free(verifier);
    return proved ? 0 : 1;
}
