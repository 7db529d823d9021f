/*
 * A plug-in for qemu-user that counts the guest's instructions, in a file that can be read while
 * it runs: qemu-mips -plugin qemu-counter.so,count=FILE. The guest must have only one thread.
 */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Version 1 of qemu's plug-in interface, for which Debian 12 has no header. */
struct qemu_plugin_tb;
enum qemu_plugin_op { QEMU_PLUGIN_INLINE_ADD_U64 };
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, struct qemu_plugin_tb *));
void qemu_plugin_register_vcpu_tb_exec_inline(struct qemu_plugin_tb *, enum qemu_plugin_op,
                                              void *counter, uint64_t addend);
size_t qemu_plugin_tb_n_insns(const struct qemu_plugin_tb *);
int qemu_plugin_version = 1;

static const char OPTION[] = "count=";
static uint64_t *instructions;

static void on_translation(uint64_t id, struct qemu_plugin_tb *block) {
    (void)id;
    qemu_plugin_register_vcpu_tb_exec_inline(block, QEMU_PLUGIN_INLINE_ADD_U64, instructions,
                                             qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(uint64_t id, const void *about_qemu, int argc, char **argv) {
    (void)about_qemu;
    if (argc != 1 || strncmp(argv[0], OPTION, strlen(OPTION)) != 0)
        return -1;
    int file = open(argv[0] + strlen(OPTION), O_RDWR | O_CREAT | O_TRUNC, 0600);
    if (file < 0 || ftruncate(file, sizeof *instructions) < 0)
        return -1;
    instructions = mmap(NULL, sizeof *instructions, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
    if (instructions == MAP_FAILED)
        return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return 0;
}
