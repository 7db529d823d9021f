/*
 * Encodes 16 kHz samples from standard input with Debian's own library, as a device that uses DTX
 * would, and writes the frames as a file holds them. Debian's sox can only decode.
 * Usage: amr-wb-talker MODE
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include <vo-amrwbenc/enc_if.h>

int main(int count, char **arguments) {
    if (count != 2)
        return EXIT_FAILURE;
    void *encoder = E_IF_init();
    short samples[320];
    unsigned char frame[61];
    while (fread(samples, sizeof samples, 1, stdin) == 1)
        fwrite(frame, 1, E_IF_encode(encoder, atoi(arguments[1]), samples, frame, true), stdout);
    E_IF_exit(encoder);
}
