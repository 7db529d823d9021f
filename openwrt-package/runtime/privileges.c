/* Giving up root. */
#include <errno.h>
#include <grp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "arguments.h"
#include "errors.h"

/* From linux/capability.h, which musl does not bring. */
enum { CAPABILITY_VERSION_3 = 0x20080522 };

struct capability_header {
    uint32_t version;
    int process;
};

struct capability_sets {
    uint32_t effective, permitted, inheritable;
};

static int keep_only(uint32_t capabilities) {
    struct capability_header header = {CAPABILITY_VERSION_3, 0};
    struct capability_sets sets[2] = {{capabilities, capabilities, 0}};
    return syscall(SYS_capset, &header, sets);
}

NATIVE_FUNCTION(become_user) {
    int user, group, capabilities;
    if (!to_int(js, argv[0], 0, INT32_MAX, &user) || !to_int(js, argv[1], 0, INT32_MAX, &group) ||
        !to_int(js, argv[2], 0, INT32_MAX, &capabilities))
        return JS_EXCEPTION;
    if (setgroups(0, NULL) < 0 || setgid(group) < 0 || prctl(PR_SET_KEEPCAPS, 1L, 0L, 0L, 0L) < 0 ||
        setuid(user) < 0)
        return throw_host_error(js, errno);

    /* Until this succeeds the new user has all of root's capabilities, and must not run on. */
    if (keep_only(capabilities) < 0)
        fail("cannot keep CAP_NET_RAW and CAP_NET_BIND_SERVICE as that user; "
             "start with both, or omit --user");
    if (prctl(PR_SET_KEEPCAPS, 0L, 0L, 0L, 0L) < 0 ||
        prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) < 0)
        return throw_host_error(js, errno);
    return JS_UNDEFINED;
}

static const JSCFunctionListEntry FUNCTIONS[] = {
    JS_CFUNC_DEF("becomeUser", 3, become_user),
};

void privileges_install(JSContext *js, JSValueConst native) {
    ADD_FUNCTIONS(js, native, FUNCTIONS);
}
